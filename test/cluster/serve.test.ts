import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { newNamespace } from '../support/cluster-namespace.ts';
import { reachService } from '../support/cluster-storage.ts';
import { waitFor } from '../support/cluster.ts';
import { projectFolder } from '../support/folders.ts';
import { filesBelow, resourceOf } from '../support/jobs.ts';
import { expectClose, jsonLinesOf, onnxFolder, pythonAnswers } from '../support/onnx.ts';
import { client } from '../support/serve.ts';

test('a pod applies a pretrained model from S3, and the example Deployment serves that result and then the next', async () => {
  const namespace = await newNamespace('serve');
  const { storage } = namespace;
  const { rows, outputs } = pythonAnswers()['tiny-bert'];
  const folder = join(onnxFolder, 'tiny-bert');
  for (const name of filesBelow(folder)) {
    await storage.write(`bert/${name}`, readFileSync(join(folder, name)));
  }
  await storage.write('texts.jsonl', jsonLinesOf(rows.map((text) => ({ text }))));
  const output = { uri: 'vectors', format: 'jsonl', overwrite: true };
  await namespace.apply(
    resourceOf('CodeJob', 'embed', {
      model: { uri: 'bert' },
      input: { uri: 'texts.jsonl', text: 'text' },
      output,
    }),
  );
  await namespace.waitForPhase('cvc/embed', 'Complete');
  const written = (await storage.read('vectors/part-00000.jsonl'))
    .toString()
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expectClose(
    written.map(({ vector }) => vector),
    outputs,
  );

  const example = readFileSync(join(projectFolder, 'examples/serve.yaml'), 'utf8');
  await namespace.apply(
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'covey-serve' }, stringData: { token: 'secret' } },
    example
      .replace(/image: \S+/, `image: ${process.env.COVEY_TEST_IMAGE}`)
      .replace('codes/flowers', 'vectors'),
  );
  await namespace.kubectl(['rollout', 'status', 'deployment/covey-serve', '--timeout=120s']);
  const url = `http://${String(await reachService('service/covey-serve', 80, undefined, namespace))}`;
  const ask = () => client(url, 'secret')('/v1/predict', { rows });
  const { body } = await waitFor('the Service to answer', ask);
  expect(body.answers).toEqual(written);
  expect((await client(url)('/v1/model')).status).toBe(401);

  await namespace.patch('cvc/embed', { spec: { seed: 1 } });
  const statuses = new Set();
  await waitFor('the new result to be served', async () => {
    const answer = await ask().catch(() => ({ status: 'no answer', body }));
    statuses.add(answer.status);
    return answer.body.result !== body.result;
  });
  expect([...statuses]).toEqual([200]);
});

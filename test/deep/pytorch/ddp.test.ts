import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { parseObjects } from '../../support/charts.ts';
import { run, waitFor } from '../../support/cluster.ts';
import { indexOf } from '../../support/cluster-faults.ts';
import { dataPath, projectFolder } from '../../support/folders.ts';
import { newArena } from '../../support/operator-cluster.ts';

const FILES = ['train', 't10k'].flatMap((set) => [
  `${set}-images-idx3-ubyte.gz`,
  `${set}-labels-idx1-ubyte.gz`,
]);

const BASE_IMAGE = 'localhost/digits-ddp-base:1';

const buildImage = (...args) => run(process.env.COVEY_TEST_CLUSTER, ['build', ...args]);

test('a DDP script trains on two pods, survives a killed one, and a CodeJob applies its model', async (context) => {
  const [training, coding] = parseObjects(
    readFileSync(join(projectFolder, 'examples/pytorch/digits.yaml'), 'utf8'),
  );
  const { image, command } = training.spec.algorithm.pytorch;
  await buildImage(BASE_IMAGE, 'test/deep/pytorch');
  await buildImage(image, 'examples/pytorch', `--build-arg=BASE=${BASE_IMAGE}`);
  const arena = await newArena(context);
  for (const name of FILES) {
    await arena.storage.write(`data/mnist/${name}`, readFileSync(dataPath(`mnist/${name}`)));
  }

  command.push('--epochs=12');
  training.spec.scheduling = { native: {} };
  const [job, predictions] = [await arena.start(training), await arena.start(coding)];
  const hasSaved = async () =>
    (await arena.storage.list('models/digits-ddp')).some((name) => name.endsWith('checkpoint.json'));
  await waitFor('a checkpoint', hasSaved, { seconds: 300 });
  await waitFor('the loss to show', async () =>
    /Running +training +\d+ +loss \d/.test(await arena.kubectl(['get', 'covey'])),
  );
  const [first, second] = (await job.runningPods()).toSorted((left, right) => indexOf(left) - indexOf(right));
  await arena.kubectl(['delete', 'pod', first.metadata.name, '--force', '--grace-period=0']);

  const { status } = await arena.waitForPhase('cvt/digits-ddp', 'Complete', { seconds: 400 });
  expect(status).toMatchObject({ restarts: 1, ranks: 2, run: { crashes: 0 }, metrics: { rows: 60_000 } });
  expect(await arena.kubectl(['logs', second.metadata.name])).toMatch(/Resuming after epoch ([1-9]|1[01])\n/);

  await predictions.reaches({ phase: 'Complete' });
  const parts = (await arena.storage.list('predictions/digits-ddp')).filter((name) =>
    name.startsWith('part-'),
  );
  const texts = await Promise.all(parts.map((name) => arena.storage.read(`predictions/digits-ddp/${name}`)));
  const rows = texts
    .join('')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const labels = gunzipSync(readFileSync(dataPath(`mnist/${FILES[3]}`))).subarray(8);
  const accuracy = rows.filter(({ id, prediction }) => prediction === labels[id]).length / labels.length;
  expect(accuracy).toBeGreaterThan(0.96);
  expect(accuracy).toBeCloseTo(status.metrics.accuracy, 3);
});

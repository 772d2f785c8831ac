import { join } from 'node:path';
import { expect, it } from 'vitest';
import { covey } from '../../support/cli.ts';
import { run } from '../../support/cluster.ts';
import { folderOf } from '../../support/data.ts';
import { projectFolder, scratchFolder } from '../../support/folders.ts';
import { jsonRowsIn, runSpec } from '../../support/jobs.ts';
import { expectClose, jsonLinesOf, pythonAnswers } from '../../support/onnx.ts';

it('MiniLM from the hub gives the vectors of sentence-transformers, also for a text past its length', async () => {
  const { rows, outputs } = pythonAnswers('minilm.json');
  const root = folderOf({ 'texts.jsonl': jsonLinesOf(rows.map((text) => ({ text }))) });
  const spec = {
    model: { huggingFace: 'Xenova/all-MiniLM-L6-v2' },
    input: { uri: 'texts.jsonl', text: 'text' },
    output: { uri: 'vectors', format: 'jsonl' },
  };
  await runSpec(root, spec, { variables: process.env });
  expectClose(
    jsonRowsIn(join(root, 'vectors')).map(({ vector }) => vector),
    outputs,
    2e-6,
  );
});

it('the semantic search example, on one speech, finds a sentence that shares no word with the query', async () => {
  const cwd = scratchFolder();
  await run(process.execPath, ['examples/speeches.js', cwd]);
  const options = { cwd, env: { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS } };
  const manifest = join(projectFolder, 'examples/semantic-search.yaml');
  const { code, stderr } = await covey(['run', manifest, '--set', 'spec.input.where=year = 2018'], options);
  expect(code, stderr).toBe(0);
  const { stdout } = await covey(
    ['search', 'codes/sentences', '--text', 'medicine: too expensive', '--top', '2'],
    options,
  );
  expect(stdout).toContain(
    '2018 | One of my greatest priorities is to reduce the price of prescription drugs.',
  );
});

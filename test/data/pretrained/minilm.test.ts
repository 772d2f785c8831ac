import { join } from 'node:path';
import { it } from 'vitest';
import { folderOf } from '../../support/data.ts';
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

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { localGang } from '../../../src/gang/session.ts';
import { VectorSpace } from '../../../src/jobs/similar/vector-space.ts';
import { openStorage } from '../../../src/storage/open-storage.ts';
import { covey } from '../../support/cli.ts';
import { folderOf } from '../../support/data.ts';
import { projectFolder } from '../../support/folders.ts';
import { checksumsIn, filesBelow, jsonRowsIn, runSpec } from '../../support/jobs.ts';
import { themedTexts } from '../../support/paragraph-vectors.ts';

const FIXTURE = join(projectFolder, 'test/fixtures/paragraph-vectors-v1');
const texts = themedTexts(900);
const specFor = (output, settings, fields) => ({
  input: { uri: 'texts' },
  algorithm: { paragraphVectors: { dimensions: 12, subsample: 0, ...settings } },
  output: { uri: output },
  ...fields,
});

function modelChecksums(folder) {
  return Object.entries(checksumsIn(folder)).filter(([name]) => !name.startsWith('_'));
}

test('a job that spills everything, is cut off and resumes gives the same bytes, with positions as ids', async () => {
  const root = folderOf({
    'texts/a.txt': texts.slice(0, 601).join('\n'),
    'texts/b.txt': texts.slice(601).join('\n'),
  });
  const settings = { mode: 'dm', epochs: 40 };
  await runSpec(root, specFor('whole', settings), { threads: 2 });

  const spilling = specFor('spilled', settings, { memoryBudget: '0Mi' });
  let session;
  let losses = 0;
  const { messages } = await runSpec(root, spilling, {
    threads: 2,
    formGang: async () => (session = localGang(2)),
    onProgress({ stage }) {
      if (stage === 'exporting' && losses++ === 0) session.close();
    },
  });
  expect(messages.join('\n')).toMatch(/Resuming from checkpoint/);
  expect(modelChecksums(join(root, 'spilled'))).toEqual(modelChecksums(join(root, 'whole')));
  const previews = jsonRowsIn(join(root, 'spilled/previews')).toSorted((left, right) => left.id - right.id);
  expect(previews).toEqual(texts.map((text, position) => ({ id: String(position), text })));
});

test('the stored model of version 1 gives the same vectors, counts unknown texts, and is copied without exports', async () => {
  const root = folderOf({ 'new.txt': 'sea1 <b>SEA2</b> sea3\nnothing known' });
  const spec = {
    model: { uri: FIXTURE },
    input: { uri: 'new.txt' },
    output: { uri: 'out', format: 'jsonl' },
  };
  const { metrics } = await runSpec(root, spec);
  const expected = JSON.parse(readFileSync(`${FIXTURE}.json`, 'utf8'));
  expect(jsonRowsIn(join(root, 'out')).map((row) => row.vector)).toEqual([expected, expected.map(() => 0)]);
  expect(metrics.unknownTexts).toBe(1);
  expect(filesBelow(join(root, 'out/_model'))).toEqual(['model.safetensors', 'vocabulary.json']);
});

test('similar words and documents follow the added terms and not the subtracted', async () => {
  const space = await VectorSpace.open(openStorage(), FIXTURE);
  const terms = (added, subtracted = []) => [
    ...added.map((term) => space.termFor(term, 1)),
    ...subtracted.map((term) => space.termFor(term, -1)),
  ];
  const words = await space.similarWords(terms(['Sea1', 'farm1'], ['sea2']), 3);
  expect(words.map(({ word }) => word)).toEqual(Array(3).fill(expect.stringMatching(/^farm(?!1$)/)));
  const documents = await space.similarDocuments([{ kind: 'id', value: 'no. 2 é', sign: 1 }], 3);
  expect(documents.map(({ text }) => text)).toEqual(Array(3).fill(expect.stringMatching(/^law/)));
  expect(documents.map(({ id }) => id)).not.toContain('no. 2 é');
  await expect(space.similarWords(terms(['sae1']), 1)).rejects.toThrow(/"sae1" was absent.*sea1/);
  await expect(space.similarWords(terms(['sea1'], ['sea1']), 1)).rejects.toThrow('cancel');
  await expect(space.similarDocuments(terms(['not known']), 1)).rejects.toThrow('knows no word');
  await expect(VectorSpace.open(openStorage(), projectFolder)).rejects.toThrow('no trained model');
});

test('with concatenate, whose words have axes of their own, a word meets documents as a text of that word', async () => {
  const root = folderOf({ texts: texts.slice(0, 300).join('\n') });
  const settings = { mode: 'dm', combine: 'concatenate', window: 1 };
  await runSpec(root, specFor('model', settings, { input: { uri: 'texts', format: 'text' } }));
  const space = await VectorSpace.open(openStorage(), join(root, 'model'));
  const [word, text] = ['word', 'text'].map((kind) => [{ kind, value: 'sea1', sign: 1 }]);
  expect(await space.similarDocuments(word, 3)).toEqual(await space.similarDocuments(text, 3));
  expect(await space.similarWords(text, 1)).toEqual([{ word: 'sea1', similarity: expect.closeTo(1, 6) }]);
});

test('covey similar lists documents for a text, and names the words that it left out', async () => {
  const { code, stdout, stderr } = await covey(['similar', FIXTURE, 'law1 law2 zebra', '--top', '2']);
  expect([code, stderr]).toEqual([0, expect.stringContaining('zebra')]);
  expect(stdout).toMatch(/^( 0\.\d{3} {2}no\. \d+ é +law.*\n){2}$/);
});

test('rows with no text are refused', async () => {
  const root = folderOf({ texts: 'a,b\n1,2\n3,4\n' });
  await expect(runSpec(root, specFor('model'))).rejects.toThrow('Name a column of text in input.text');
});

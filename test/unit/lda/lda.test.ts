import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lda } from '../../../src/algorithms/lda/lda.ts';
import { UserError } from '../../../src/support/errors.ts';
import { Random } from '../../../src/support/random.ts';
import { folderOf } from '../../support/data.ts';
import { jsonRowsIn, runSpec } from '../../support/jobs.ts';
import { batchOf, trainOnRows, trainWithLoss } from '../../support/row-training.ts';

const THEMES = [
  ['goal', 'match', 'striker', 'league', 'keeper'],
  ['банк', 'рубль', 'кредит', 'вклад', 'налог'],
  ['length', 'constructor', '音乐', '钢琴', '乐队'],
];
const WORDS = THEMES.map((theme) => theme.toSorted());

/** Each document has one theme, and they are sorted by it, so that ranks see different ones. */
function documents(count, seed = 0) {
  const random = new Random(seed);
  return Array.from({ length: count }, (_, row) => {
    const theme = THEMES[Math.floor((3 * row) / count)];
    return `The ${Array.from({ length: 20 }, () => theme[random.below(5)]).join(' ')}.`;
  });
}

const corpus = batchOf({ texts: documents(90) });
const spec = { lda: { topics: 3, topWords: 5, iterations: 40 } };
const textOf = (bytes) => Buffer.from(bytes).toString();
const summaryOf = (bytes) =>
  textOf(bytes)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const themesOf = (bytes) => new Set(summaryOf(bytes).map(({ words }) => words.toSorted()));

function bagsOf(rows) {
  const features = { kind: 'dense', dimension: rows[0].length, values: Float32Array.from(rows.flat()) };
  return { ...batchOf({ ids: rows.map((_, row) => `d${row}`) }), features };
}

test.each([1, 2, 5])('finds the planted topics on %i ranks', async (ranks) => {
  const validation = batchOf({ texts: documents(30, 1) });
  const { files, metrics } = await trainOnRows(spec, corpus, { ranks, validation });
  expect(themesOf(files['topics.jsonl'])).toEqual(new Set(WORDS));
  expect(metrics).toMatchObject({ words: 15, tokens: 1800, scoredTokens: 300 });
  // Each token is one of five equally likely words.
  expect(metrics.perplexity).toBeGreaterThan(4.9);
  expect(metrics.perplexity).toBeLessThan(5.3);
  for (const { share } of summaryOf(files['topics.jsonl'])) expect(share).toBeCloseTo(1 / 3, 2);
});

test('one topic is the smoothed word frequencies, exactly, past 2^24', async () => {
  const rows = [
    [2 ** 24, 1, 0],
    [2 ** 24, 0, 0],
    [1, 2 ** 24 - 1, 0],
  ];
  const { files, metrics } = await trainOnRows({ lda: { topics: 1, iterations: 2 } }, bagsOf(rows), {
    ranks: 4,
  });
  expect(metrics).toEqual({ words: 2, tokens: 3 * 2 ** 24 + 1 });
  expect(summaryOf(files['topics.jsonl'])).toEqual([
    { topic: 0, share: 1, words: ['0', '1'], probabilities: [0.6667, 0.3333] },
  ]);
});

test('the seed decides the model, and a lost rank does not change it', async () => {
  const early = { lda: { topics: 7, oversampling: 3, iterations: 6 } };
  const { files } = await trainOnRows(early, corpus, { ranks: 3 });
  const resumed = await trainWithLoss(early, corpus, { ranks: 3, share: 0.5 });
  expect(resumed.resumedAt).toBeGreaterThan(0.4);
  expect(resumed.files).toEqual(files);
  expect((await trainOnRows(early, corpus, { ranks: 3, seed: 1 })).files).not.toEqual(files);
});

test("a new document's mixture is its share of each theme, whatever stands beside it", async () => {
  const { files, model } = await trainOnRows(spec, corpus);
  const topicOf = (word) => summaryOf(files['topics.jsonl']).findIndex(({ words }) => words.includes(word));
  const mixed = 'GOAL match league банк unheard';
  const [vector] = model.apply(batchOf({ texts: ['', 'unheard of', mixed] }));
  expect(vector.values.subarray(0, 6)).toEqual(new Float32Array(6).fill(1 / 3));
  expect(vector.values[6 + topicOf('goal')]).toBeCloseTo(3.1 / 4.3, 2);
  expect(vector.values[6 + topicOf('банк')]).toBeCloseTo(1.1 / 4.3, 2);
  expect(model.apply(batchOf({ texts: [mixed] }))[0].values).toEqual(vector.values.slice(6));
});

describe('the vocabulary of a text', () => {
  const texts = ['the news red red', 'the news red blue', 'news blue green', 'news green lone', 'news', ''];
  test.each([
    [{}, ['red', 'blue', 'green']],
    [{ minDocuments: 1 }, ['red', 'blue', 'green', 'lone']],
    [{ maxDocumentShare: 1, maxWords: 2 }, ['news', 'red']],
    [{ englishStopWords: false, stopWords: ['RED', 'blue, green'] }, ['the']],
  ])('with %j', async (settings, words) => {
    const { files } = await trainOnRows({ lda: { iterations: 1, ...settings } }, batchOf({ texts }), {
      ranks: 2,
    });
    expect(JSON.parse(textOf(files['vocabulary.json']))).toEqual(words);
  });

  test('is a file, when one is given', async () => {
    const { files } = await trainOnRows(spec, batchOf({ texts }), {
      vocabulary: 'The\t2\r\nlone\r\nabsent\r\n',
    });
    expect(JSON.parse(textOf(files['vocabulary.json']))).toEqual(['lone', 'the']);
  });
});

test.each([
  [
    'a fraction',
    bagsOf([
      [1, 2],
      [0.3, 1],
    ]),
    {},
    'the row with id d1 holds 0.3',
  ],
  ['a negative count', bagsOf([[-1]]), {}, 'holds -1'],
  ['no words', batchOf({ texts: ['', '42'] }), {}, 'hold no words'],
  ['no shared word', batchOf({ texts: ['red', 'blue'] }), {}, 'lower algorithm.lda.minDocuments'],
  [
    'a short vocabulary',
    bagsOf([[1, 0, 1]]),
    { vocabulary: 'a\nb\n' },
    'has 2 lines, but the documents use 3',
  ],
  ['a foreign vocabulary', corpus, { vocabulary: 'absent' }, 'No word of algorithm.lda.vocabulary'],
  ['counts that would overflow', bagsOf(Array(32).fill([2 ** 24])), {}, 'must stay under 2^31'],
])('refuses %s', async (_name, rows, options, message) => {
  const error = await trainOnRows(spec, rows, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UserError);
  expect(error.message).toContain(message);
});

test('warns, and gives no perplexity, when validation has nothing to score', async () => {
  const { metrics, warnings } = await trainOnRows(spec, corpus, {
    validation: batchOf({ texts: ['goal unheard'] }),
  });
  expect(metrics).not.toHaveProperty('perplexity');
  expect(warnings).toEqual([expect.stringContaining('no perplexity')]);
});

test.each(['', '{}', '["one"]'])('a model whose vocabulary is %j is refused', async (text) => {
  const { files } = await trainOnRows(spec, corpus);
  expect(() => lda.load({ ...files, 'vocabulary.json': Buffer.from(text) })).toThrow('is not a usable model');
});

describe('as a job', () => {
  const apply = (model, input) => ({ model: { uri: model }, input, output: { uri: 'out', format: 'jsonl' } });

  test('reads a column of text beside any others, and feeds another model', async () => {
    const lines = documents(60).map(
      (text, row) => `a${row},${row === 7 ? '?!' : text},${row ? row : 'NaN'}\n`,
    );
    const root = folderOf({ 'news.csv': `id,body,views\n${lines.join('')}` });
    await runSpec(root, {
      input: { uri: 'news.csv', text: 'body' },
      algorithm: spec,
      output: { uri: 'topics' },
    });
    const input = { uri: 'news.csv', through: [{ uri: 'topics' }] };
    await runSpec(root, { input, algorithm: { kmeans: { clusters: 3 } }, output: { uri: 'groups' } });
    await runSpec(root, apply('groups', { uri: 'news.csv' }));
    const groups = jsonRowsIn(join(root, 'out')).map(({ prediction }) => prediction);
    expect(groups).toHaveLength(60);
    expect(new Set([groups[0], groups[20], groups[40]]).size).toBe(3);
    expect(new Set(groups.slice(20, 40)).size).toBe(1);
  });

  test('names the words of bags from a file, and ignores words that training never saw', async () => {
    const root = folderOf({
      'train.ldac': '2 0:5 1:4\n2 3:4 4:6\n'.repeat(10),
      'new.ldac': '3 2:9 3:2 8:1\n',
      'words.txt': '\uFEFFcat\r\ndog\r\nunused\r\noak\r\nelm\r\n',
    });
    const algorithm = { lda: { topics: 2, topWords: 2, vocabulary: 'words.txt' } };
    const training = { input: { uri: 'train.ldac' }, algorithm, output: { uri: 'topics' } };
    await runSpec(root, training);
    const summary = summaryOf(readFileSync(join(root, 'topics/topics.jsonl')));
    expect(new Set(summary.map(({ words }) => words.join()))).toEqual(new Set(['cat,dog', 'elm,oak']));
    await runSpec(root, apply('topics', { uri: 'new.ldac' }));
    const trees = summary.findIndex(({ words }) => words.includes('oak'));
    expect(jsonRowsIn(join(root, 'out'))[0].vector[trees]).toBeCloseTo(2.1 / 2.2, 2);

    const renamed = { lda: { ...algorithm.lda, vocabulary: 'new.ldac' } };
    await expect(runSpec(root, { ...training, algorithm: renamed })).rejects.toThrow('overwrite');
    const missing = { lda: { vocabulary: 'absent.txt' } };
    await expect(runSpec(root, { ...training, algorithm: missing })).rejects.toThrow(
      'algorithm.lda.vocabulary',
    );
  });
});

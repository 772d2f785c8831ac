import { describe, expect, test } from 'vitest';
import { SharedRows } from '../../../src/algorithms/paragraph-vectors/shared-rows.ts';
import { readSafetensors } from '../../../src/algorithms/safetensors.ts';
import { findOrBuildAddon, loadAddon } from '../../../src/kernels/load-addon.ts';
import { onLocalRanks } from '../../support/gangs.ts';
import { PARAGRAPH_TASKS } from '../../support/paragraph-kernel-tasks.ts';
import { cosine, infer, themedTexts, trainOnTexts } from '../../support/paragraph-vectors.ts';

const texts = themedTexts(150);
const small = { dimensions: 12, subsample: 0 };
const tensorsOf = ({ files }) => readSafetensors(files['model.safetensors'], '').tensors;

function nearestIsOfTheme(vector, document, vectors) {
  const cosines = vectors.map((other, index) => (index === document ? -1 : cosine(vector, other)));
  return cosines.indexOf(Math.max(...cosines)) % 3 === document % 3;
}

test.each([
  [{}, { ranks: 3 }],
  [{ trainWords: true, negative: 0, hierarchicalSoftmax: true }, { ranks: 1 }],
  [{ mode: 'dm', hierarchicalSoftmax: true }, { ranks: 2 }],
  [{ mode: 'dm', combine: 'sum' }, { ranks: 1 }],
  [{ mode: 'dm', combine: 'concatenate', window: 1 }, { ranks: 2 }],
  [
    { trainWords: true, epochs: 10 },
    { ranks: 2, parameterServer: true },
  ],
])('with %j on %j, documents of a theme end up together and the loss falls', async (settings, options) => {
  const { trained, model, findings, metrics } = await trainOnTexts({ ...small, ...settings }, texts, options);
  // Chance is 50. In dm the window gives the theme away, so a document has less need to hold it.
  const least = settings.mode === 'dm' ? 80 : 140;
  for (const vectors of [trained, infer(model, texts)]) {
    expect(
      vectors.filter((vector, index) => nearestIsOfTheme(vector, index, trained)).length,
    ).toBeGreaterThan(least);
  }
  const { scores, charts } = findings();
  expect(charts[0].series[0].y).toHaveLength(settings.epochs ?? 20);
  expect(metrics.loss).toBeLessThan(0.85 * scores[0].baseline.value);
  const [{ title, items }] = charts[1].lists;
  expect(items.slice(0, 3).map((word) => word.slice(0, 3))).toEqual(Array(3).fill(title.slice(0, 3)));
});

test('the loss of a model that has learnt nothing is ln 2 for each node on the path', async () => {
  const settings = {
    ...small,
    negative: 0,
    hierarchicalSoftmax: true,
    stepSize: 1e-9,
    epochs: 1,
    minCount: 1,
  };
  const { metrics } = await trainOnTexts(settings, ['a b c d']);
  expect(metrics.loss).toBeCloseTo(2 * Math.LN2, 1);
});

test('a text gets the same vector in any batch, and zeros if no word is known', async () => {
  const { model, trained, metrics } = await trainOnTexts(small, [...texts, 'unheard', '']);
  const [alone] = infer(model, [texts[5]]);
  expect(infer(model, ['zzz', texts[1], texts[5].toUpperCase()])).toEqual([
    new Float32Array(12),
    expect.anything(),
    alone,
  ]);
  expect([metrics.unknownTexts, trained[150], trained[151]]).toEqual([
    2,
    new Float32Array(12),
    new Float32Array(12),
  ]);
});

test('the end of a long document counts, in training and in inference', async () => {
  const long = `${'filler '.repeat(12_000)}${texts[0]} ${texts[3]} ${texts[6]}`;
  const { model, trained, metrics } = await trainOnTexts({ ...small, subsample: 0.001, epochs: 60 }, [
    ...texts,
    long,
  ]);
  expect(metrics.tokens).toBe(150 * 12 + 12_036);
  for (const vector of [trained[150], ...infer(model, [long])]) {
    expect(nearestIsOfTheme(vector, 150, trained)).toBe(true);
  }
});

test('the vocabulary is the most frequent words, on any ranks, even more ranks than documents', async () => {
  for (const ranks of [1, 5]) {
    const result = await trainOnTexts(
      { ...small, epochs: 1, minCount: 2, maxWords: 3 },
      ['d c b e', 'c a d', 'b c a'],
      { ranks },
    );
    expect(JSON.parse(result.files['vocabulary.json'])).toEqual(['c', 'a', 'b']);
    expect([...tensorsOf(result).counts.values]).toEqual([3, 2, 2]);
  }
});

test.each([
  [{}, ['...', ''], 'hold no words'],
  [{}, ['each word once'], 'None of the 3 words in the 1 documents occurs 5 times'],
  [{ stepSize: 1, mode: 'dm', negative: 100, window: 20, subsample: 0 }, texts, 'diverged'],
])('%j on a corpus that cannot work is refused: %#', async (settings, corpus, problem) => {
  await expect(trainOnTexts({ dimensions: 8, ...settings }, corpus)).rejects.toThrow(problem);
});

describe('a start from word vectors', () => {
  const settings = { mode: 'dm', dimensions: 2, epochs: 2, wordVectors: 'glove.txt' };
  const options = (text) => ({
    ranks: 2,
    wordVectors: { uri: 'glove.txt', read: () => [Buffer.from(text)] },
  });

  test.each([true, false])('leaves them alone only if locked: %s', async (lockWordVectors) => {
    const given = options('SEA1 9 9\nsea1 0.5 0.25\nLaw2 1 2\nother 3 4\n');
    const result = await trainOnTexts({ ...settings, lockWordVectors }, texts, given);
    const words = JSON.parse(result.files['vocabulary.json']);
    const vectorOf = (word) => [
      ...tensorsOf(result)
        .words.values.subarray(2 * words.indexOf(word))
        .subarray(0, 2),
    ];
    const found = [...vectorOf('sea1'), ...vectorOf('law2')];
    expect(found).toEqual([0.5, 0.25, 1, 2].map((value) => expect.closeTo(value, 0)));
    expect([result.metrics.startedWords, found[0] === 0.5, found[3] === 2]).toEqual([
      2,
      lockWordVectors,
      lockWordVectors,
    ]);
  });

  test.each([
    ['sea1 1 2 3\n', 'have 3 dimensions'],
    ['other 1 2\n', "none of the documents' words"],
  ])('is refused from %j', async (text, problem) => {
    await expect(trainOnTexts(settings, texts, options(text))).rejects.toThrow(problem);
  });
});

test('ranks send only touched rows, add up unrelated changes, and cut back those that agree', async () => {
  const results = await onLocalRanks(2, async (gang) => {
    let sent = 0;
    const counted = (send) => (bytes) => {
      for (const part of [bytes].flat()) sent += part.length;
      return send.call(gang, bytes);
    };
    const counting = { ...gang, exchange: counted(gang.exchange), allGather: counted(gang.allGather) };
    const matrix = { values: new Float32Array(8000), width: 8, touched: new Uint8Array(1000) };
    const shared = new SharedRows(counting, matrix);
    matrix.values[gang.rank] = 1;
    matrix.values[8] = 1;
    matrix.touched.fill(1, 0, 2);
    await shared.merge();
    return [sent, matrix.values[0], matrix.values[1], matrix.values[8]];
  });
  const twoRowsBytes = 2 * (4 + 8 * 4);
  expect(results).toEqual(Array(2).fill([twoRowsBytes, 1, 1, 1.5]));
});

test.each(Object.keys(PARAGRAPH_TASKS))('the kernel %s refuses arrays that do not fit', (name) => {
  const kernel = Object.values(loadAddon(findOrBuildAddon()))[0][name];
  const tasks = Array.from({ length: 20 }, (_, seed) => PARAGRAPH_TASKS[name]({ seed }));
  const task = tasks.find(({ words, rows, sourceRows }) => (words ?? rows ?? sourceRows).length > 0);
  for (const [key, array] of Object.entries(task).filter(([, value]) => ArrayBuffer.isView(value))) {
    const isIndex = ['words', 'order', 'offsets', 'rows', 'sourceRows', 'targetRows'].includes(key);
    const wrong = isIndex ? array.with(0, 1e6) : new array.constructor(array.length + 1);
    expect(() => kernel({ ...task, [key]: wrong }), key).toThrow(RangeError);
  }
});

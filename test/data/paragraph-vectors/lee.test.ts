import { expect, test } from 'vitest';
import { dataPath } from '../../support/folders.ts';
import { cosine, infer, leeScores, rankOf, readLee, trainOnTexts } from '../../support/paragraph-vectors.ts';

const lee = readLee(dataPath('lee'));
const tutorial = { dimensions: 50, minCount: 2, epochs: 40 };

// The correlations are the best of five runs of gensim 4.2 with the same settings.
test.each([
  ['dbow', 1, 0.45],
  ['dbow', 4, 0.45],
  ['dm', 1, 0.36],
  ['dm', 4, 0.36],
])(
  '%s on %i ranks finds its own documents, and agrees with people as well as gensim',
  async (mode, ranks, gensim) => {
    const result = await trainOnTexts({ ...tutorial, mode }, lee.background, { ranks });
    expect(result.metrics).toMatchObject({ words: 3955, tokens: 55_126 });
    const { first, correlation } = leeScores(result, lee);
    expect(first).toBeGreaterThanOrEqual(288);
    expect(correlation).toBeGreaterThanOrEqual(gensim);
  },
);

const tree = { negative: 0, hierarchicalSoftmax: true };
const dm = { mode: 'dm', dimensions: 24, window: 4, stepSize: 0.05, epochs: 20 };
const VARIANTS = [
  ...['mean', 'sum', 'concatenate'].flatMap((combine) =>
    [tree, { negative: 10 }].map((output) => ({ ...dm, combine, ...output })),
  ),
  { dimensions: 100, epochs: 20, ...tree },
  { dimensions: 16, epochs: 40 },
];

test.each(VARIANTS.flatMap((settings) => [1, 4].map((ranks) => [settings, ranks])))(
  "%j on %i ranks passes the checks of gensim's own tests",
  async (settings, ranks) => {
    const { model, trained } = await trainOnTexts({ minCount: 2, ...settings }, lee.background, { ranks });
    const [fire, otherFire, unrelated] = [0, 8, 29].map((document) => trained[document]);
    expect(rankOf(infer(model, [lee.background[0]])[0], trained, 0)).toBeLessThan(10);
    expect(rankOf(fire, trained, 8)).toBeLessThan(30);
    expect(cosine(fire, otherFire)).toBeGreaterThan(
      Math.max(cosine(fire, unrelated), cosine(otherFire, unrelated)),
    );
  },
);

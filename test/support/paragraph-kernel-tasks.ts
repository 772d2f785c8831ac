/** Tasks for the kernels of paragraph vectors. */
import { emptyNetwork } from '../../src/algorithms/paragraph-vectors/network.ts';
import { Random } from '../../src/support/random.ts';

const floats = (length, random, reach = 1) =>
  Float32Array.from({ length }, () => reach * (2 * random.next() - 1));
const places = (length, random, limit) => Uint32Array.from({ length }, () => random.below(limit));

function rowChanges({ seed }) {
  const random = new Random(seed);
  const [width, baseRows, count] = [8 * (1 + random.below(3)), 1 + random.below(5), random.below(6)];
  return {
    width,
    base: floats(baseRows * width, random),
    sums: floats(baseRows * width, random),
    energies: floats(baseRows, random, 8).map(Math.abs),
    rows: places(count, random, baseRows),
    values: floats(count * width, random),
  };
}

export const PARAGRAPH_TASKS = {
  fitParagraphs({ seed }) {
    const random = new Random(seed);
    const pick = (...choices) => choices[random.below(choices.length)];
    const counts = Array.from({ length: 1 + random.below(12) }, (_, word) => 2 ** (12 - word));
    const negative = pick(0, 1, 5, 7);
    const settings = {
      dimensions: 1 + random.below(18),
      mode: pick('dbow', 'dm'),
      trainWords: pick(false, true),
      combine: pick('mean', 'sum', 'concatenate'),
      window: pick(1, 2),
      negative,
      hierarchicalSoftmax: negative === 0 || pick(false, true),
      subsample: pick(0, 0.05),
    };
    const network = emptyNetwork(settings, counts);
    const reach = pick(0.1, 3);
    const words = places(random.below(10), random, counts.length);
    return {
      ...network,
      wordVectors: floats(network.wordVectors.length, random, reach),
      outputs: floats(network.outputs.length, random, reach),
      lockedWords: network.lockedWords.map(() => pick(0, 0, 1)),
      words,
      offsets: Uint32Array.of(0, random.below(words.length + 1), words.length),
      order: Uint32Array.of(1, 0, random.below(2)),
      vectors: floats(2 * network.stride, random, reach),
      inferencePasses: pick(0, 0, 2),
      seed: 1 + random.below(2 ** 31 - 1),
      firstStep: random.next() / 10,
      lastStep: random.next() / 100,
      loss: Float64Array.of(1, 2),
    };
  },

  copyRows({ seed }) {
    const random = new Random(seed);
    const [width, count] = [1 + random.below(9), random.below(5)];
    const [source, target] = [3, 4].map((rows) => floats(rows * width, random));
    return {
      width,
      source,
      sourceRows: places(count, random, 3),
      target,
      targetRows: places(count, random, 4),
    };
  },

  addRowChanges: rowChanges,
  applyRowChanges: (shape) => ({ ...rowChanges(shape), overshoot: 1.5 }),
};

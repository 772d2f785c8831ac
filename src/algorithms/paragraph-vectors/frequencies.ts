/** What follows from the counts of words, in the kernel's layouts. Saved models depend on these rules. */

const TWO_TO_32 = 2 ** 32;

export function sumOf(values: Iterable<number>): number {
  let sum = 0;
  for (const value of values) sum += value;
  return sum;
}

/** word2vec's rule for thinning out frequent words. */
export function keepSharesOf(counts: number[], subsample: number): Float32Array {
  const threshold = subsample * sumOf(counts);
  const shareOf = (count: number) => Math.min(1, ((Math.sqrt(count / threshold) + 1) * threshold) / count);
  return Float32Array.from(counts, (count) => (subsample === 0 ? 1 : shareOf(count)));
}

/** In proportion to count^0.75. Square roots, unlike powers, are the same on every machine. */
export function noiseSharesOf(counts: number[]): number[] {
  const weights = counts.map((count) => Math.sqrt(count * Math.sqrt(count)));
  const total = sumOf(weights);
  return weights.map((weight) => weight / total);
}

/** Vose's alias method: each slot is filled up to the mean by one word that is above it. */
export function noiseTableOf(counts: number[]): Uint32Array {
  const heights = noiseSharesOf(counts).map((share) => share * counts.length);
  const table = new Uint32Array(2 * counts.length);
  const [low, high]: [number[], number[]] = [[], []];
  for (const [word, height] of heights.entries()) {
    table[2 * word + 1] = word;
    (height < 1 ? low : high).push(word);
  }
  while (low.length > 0 && high.length > 0) {
    const [word, alias] = [low.pop()!, high.at(-1)!];
    table[2 * word] = heights[word]! * TWO_TO_32;
    table[2 * word + 1] = alias;
    heights[alias]! -= 1 - heights[word]!;
    if (heights[alias]! < 1) low.push(high.pop()!);
  }
  return table;
}

/** The counts must not rise. Inner nodes are then made in rising order, so two queues stand in for a heap. */
export function huffmanParentsOf(counts: number[]): Uint32Array {
  const parents = new Uint32Array(2 * (counts.length - 1));
  const weights = [...counts];
  let [word, inner] = [counts.length - 1, counts.length];
  const takeLightest = () => (word >= 0 && weights[word]! <= (weights[inner] ?? Infinity) ? word-- : inner++);
  for (let parent = 0; parent < counts.length - 1; parent++) {
    const [first, second] = [takeLightest(), takeLightest()];
    parents[first] = 2 * parent;
    parents[second] = 2 * parent + 1;
    weights.push(weights[first]! + weights[second]!);
  }
  return parents;
}

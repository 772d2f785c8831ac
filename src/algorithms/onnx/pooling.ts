/** From a vector for each token to one for the text, as sentence-transformers defines it. */
import type { PoolingMode } from './files.ts';

/** `tokens` is count × width, row-major. Gives width values. */
type Pooler = (tokens: Float32Array, count: number, width: number) => ArrayLike<number>;

function weightedSum(weightOf: (token: number, count: number) => number): Pooler {
  return (tokens, count, width) => {
    const sums = new Float64Array(width);
    for (let token = 0; token < count; token++) {
      const weight = weightOf(token, count);
      for (let at = 0; at < width; at++) sums[at]! += weight * tokens[token * width + at]!;
    }
    return sums;
  };
}

export const POOLERS: Record<PoolingMode, Pooler> = {
  cls: (tokens, _count, width) => tokens.subarray(0, width),
  lasttoken: (tokens, count, width) => tokens.subarray((count - 1) * width, count * width),
  mean: weightedSum((_token, count) => 1 / count),
  mean_sqrt_len_tokens: weightedSum((_token, count) => 1 / Math.sqrt(count)),
  weightedmean: weightedSum((token, count) => (2 * (token + 1)) / (count * (count + 1))),
  max(tokens, count, width) {
    const largest = tokens.slice(0, width);
    for (let at = width; at < count * width; at++) {
      largest[at % width] = Math.max(largest[at % width]!, tokens[at]!);
    }
    return largest;
  },
};

/** In place. A zero vector stays one. */
export function normalizeRows(values: Float32Array, width: number): void {
  for (let start = 0; start < values.length; start += width) {
    let squares = 0;
    for (let at = start; at < start + width; at++) squares += values[at]! ** 2;
    const length = Math.sqrt(squares) || 1;
    for (let at = start; at < start + width; at++) values[at]! /= length;
  }
}

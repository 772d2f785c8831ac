/** Nearest vectors by cosine, with added and subtracted terms. */
import { lowestPlaces } from '../../support/heap.ts';

export interface Neighbour {
  row: number;
  similarity: number;
}

/** The sum of the terms, each at unit length. */
export function directionOf(terms: { vector: Float32Array; sign: number }[]): Float64Array {
  const sum = new Float64Array(terms[0]!.vector.length);
  for (const { vector, sign } of terms) {
    const length = Math.hypot(...vector) || 1;
    for (let at = 0; at < sum.length; at++) sum[at]! += (sign * vector[at]!) / length;
  }
  return sum;
}

/** The most similar first. A row of zeros is like nothing, and is left out. */
export function nearestRows(values: Float32Array, direction: Float64Array, count: number): Neighbour[] {
  const width = direction.length;
  const length = Math.hypot(...direction);
  const negated = new Float64Array(values.length / width);
  for (let row = 0; row < negated.length; row++) {
    let product = 0;
    let squares = 0;
    for (let at = 0; at < width; at++) {
      const value = values[row * width + at]!;
      product += value * direction[at]!;
      squares += value * value;
    }
    negated[row] = squares * length > 0 ? -product / (Math.sqrt(squares) * length) : Infinity;
  }
  const nearest = lowestPlaces(negated, count).map((row) => ({ row, similarity: -negated[row]! }));
  return nearest.filter(({ similarity }) => Number.isFinite(similarity));
}

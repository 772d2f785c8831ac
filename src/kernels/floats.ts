const LARGEST_FLOAT32 = 3.4028234663852886e38;

/** The nearest float32 that is finite. */
export function toFloat32(value: number): number {
  return Math.fround(Math.max(-LARGEST_FLOAT32, Math.min(LARGEST_FLOAT32, value)));
}

/**
 * `value + shift - shift` rounds to a grid on which float64 sums are exact, whatever their order, as long as
 * the magnitudes of all terms add up to at most `bound`. The grid's step is at most bound / 2^49.
 */
export function gridShift(bound: number): number {
  if (bound === 0) return 0;
  return 6 * 2 ** Math.ceil(Math.log2(bound));
}

/** The distance between the grid points of a shift. */
export function gridStep(shift: number): number {
  return (shift / 1.5) * Number.EPSILON;
}

/** Swaps rows and columns in each of a series of row-major matrices. */
export function transposed(
  matrices: Float32Array | Float64Array,
  rows: number,
  columns: number,
): Float64Array {
  const result = new Float64Array(matrices.length);
  for (let start = 0; start < matrices.length; start += rows * columns) {
    for (let row = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++) {
        result[start + column * rows + row] = matrices[start + row * columns + column]!;
      }
    }
  }
  return result;
}

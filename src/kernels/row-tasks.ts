/** What the kernels take that move and merge some rows of a float32 matrix. */

/** Row sourceRows[i] of the source goes to row targetRows[i] of the target, which is other memory. */
export interface RowCopy {
  width: number;
  source: Float32Array;
  sourceRows: Uint32Array;
  target: Float32Array;
  targetRows: Uint32Array;
}

/** Several versions of a matrix's rows, on their way to being one. */
export interface RowChanges {
  /** A multiple of 8. */
  width: number;
  /** The matrix that all versions started from. */
  base: Float32Array;
  /** Like `base`: the changes so far. */
  sums: Float32Array;
  /** Per row of `base`: the sum of the squared lengths of those changes. */
  energies: Float32Array;
  rows: Uint32Array;
  /** rows × width. */
  values: Float32Array;
}

/**
 * A float32 matrix in any layout: entry (i, j) is values[rows[i] + columns[j]]. So a transpose, or the windows
 * of a convolution, are other tables over the same values. Neighbouring columns are fastest.
 */
export interface Matrix {
  values: Float32Array;
  rows: Uint32Array;
  columns: Uint32Array;
}

/**
 * output = left × right + bias. A row of the output depends on that row of `left` alone, bit for bit.
 * `right` must be finite, since zeros of `left` may be passed over.
 */
export interface MatrixProduct {
  left: Matrix;
  right: Matrix;
  output: Matrix;
  /** One value per column. */
  bias?: Float32Array;
  /** Adds the product to the output, whose entries may then overlap. It excludes a bias. */
  adds?: boolean;
}

/** One axis of an array: how many places it has, and how far apart they lie. */
export type Axis = [count: number, stride: number];

/** The offset of every place of a grid. The last axis runs fastest. */
export function offsetsOf(...axes: Axis[]): Uint32Array {
  let offsets = Uint32Array.of(0);
  for (const [count, stride] of axes) {
    const outer = offsets;
    offsets = new Uint32Array(outer.length * count);
    for (let index = 0; index < outer.length; index++) {
      for (let place = 0; place < count; place++) {
        offsets[index * count + place] = outer[index]! + place * stride;
      }
    }
  }
  return offsets;
}

export function rowMajor(values: Float32Array, columns: number): Matrix {
  return { values, rows: offsetsOf([values.length / columns, columns]), columns: offsetsOf([columns, 1]) };
}

export function transposeOf({ values, rows, columns }: Matrix): Matrix {
  return { values, rows: columns, columns: rows };
}

export function firstRows(matrix: Matrix, count: number): Matrix {
  return { ...matrix, rows: matrix.rows.subarray(0, count) };
}

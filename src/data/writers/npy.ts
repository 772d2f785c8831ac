import { createReadStream } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { NPY_MAGIC } from '../formats/npy.ts';
import { MIB } from '../limits.ts';
import type { RowBatch } from '../rows.ts';
import { makeScratchFolder, removeScratchFolder } from '../scratch-folder.ts';
import type { ResultRows } from './result-rows.ts';

const HEADER_BYTES = 128;

/** Some rows of a matrix, row-major. */
export interface MatrixRows {
  batch: RowBatch;
  width: number;
  values: Float32Array | Float64Array | Int32Array;
}

/** A model's columns side by side: int32 if all of them are, else float32. */
export async function* resultMatrix(results: AsyncIterable<ResultRows>): AsyncIterable<MatrixRows> {
  for await (const { batch, columns } of results) {
    const width = columns.reduce((sum, column) => sum + (column.width ?? 1), 0);
    const Values = columns.every((column) => column.values instanceof Int32Array) ? Int32Array : Float32Array;
    const values = new Values(batch.count * width);
    let offset = 0;
    for (const { width: size = 1, values: column } of columns) {
      for (let row = 0; row < batch.count; row++) {
        values.set(column.subarray(row * size, (row + 1) * size), row * width + offset);
      }
      offset += size;
    }
    yield { batch, width, values };
  }
}

function npyHeader({ width, values }: Omit<MatrixRows, 'batch'>, rows: number): Buffer {
  const code = `${values instanceof Int32Array ? 'i' : 'f'}${values.BYTES_PER_ELEMENT}`;
  const fields = `{'descr': '<${code}', 'fortran_order': False, 'shape': (${rows}, ${width}), }`;
  const start = `${NPY_MAGIC}\x01\0${String.fromCharCode(HEADER_BYTES - 10)}\0`;
  return Buffer.from(`${(start + fields).padEnd(HEADER_BYTES - 1)}\n`, 'latin1');
}

/** The header states the row count, so the values wait in a temporary file. */
export async function* writeNpy(pieces: AsyncIterable<MatrixRows>): AsyncIterable<Uint8Array> {
  const folder = await makeScratchFolder();
  let last: Omit<MatrixRows, 'batch'> = { width: 0, values: new Float32Array(0) };
  let rows = 0;
  async function* body(): AsyncIterable<Uint8Array> {
    for await (last of pieces) {
      rows += last.values.length / last.width;
      yield new Uint8Array(last.values.buffer, last.values.byteOffset, last.values.byteLength);
    }
  }
  try {
    const path = join(folder, 'values');
    await writeFile(path, body());
    yield npyHeader(last, rows);
    yield* createReadStream(path, { highWaterMark: MIB });
  } finally {
    await removeScratchFolder(folder);
  }
}

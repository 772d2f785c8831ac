import { createReadStream } from 'node:fs';
import { appendFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { UserError } from '../../support/errors.ts';
import { splitLines } from '../bytes/lines.ts';
import { encodeIds, idHeader, npyHeader } from '../formats/npy-ids.ts';
import { MIB } from '../limits.ts';
import type { RowBatch } from '../rows.ts';
import { makeScratchFolder, removeScratchFolder } from '../scratch-folder.ts';
import type { ResultRows } from './result-rows.ts';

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
    for (const { name, width: size = 1, values: column } of columns) {
      if (Array.isArray(column)) {
        throw new UserError(
          `The model's ${name} is text, which npy cannot hold. Choose another output.format.`,
        );
      }
      for (let row = 0; row < batch.count; row++) {
        values.set(column.subarray(row * size, (row + 1) * size), row * width + offset);
      }
      offset += size;
    }
    yield { batch, width, values };
  }
}

/** Headers state counts and lengths, so values and ids wait in temporary files. There must be a piece, even an empty one. */
export async function* writeNpy(
  pieces: AsyncIterable<MatrixRows>,
  withIds: boolean,
): AsyncIterable<Uint8Array> {
  const folder = await makeScratchFolder();
  const [valuesPath, idsPath] = [join(folder, 'values'), join(folder, 'ids')];
  let [code, rows, width] = ['f4', 0, 0];
  let characters: number | undefined;
  async function* body(): AsyncIterable<Uint8Array> {
    for await (const { batch, values, width: pieceWidth } of pieces) {
      code = `${values instanceof Int32Array ? 'i' : 'f'}${values.BYTES_PER_ELEMENT}`;
      [rows, width] = [rows + batch.count, pieceWidth];
      if (batch.ids) characters = Math.max(characters ?? 1, ...batch.ids.map((id) => id.length));
      if (withIds) {
        await appendFile(idsPath, `${JSON.stringify(batch.ids ?? Array.from(batch.positions, String))}\n`);
      }
      yield new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
    }
  }
  try {
    await writeFile(valuesPath, body());
    yield npyHeader(`'<${code}'`, `${rows}, ${width}`);
    yield* createReadStream(valuesPath, { highWaterMark: MIB });
    if (!withIds) return;
    yield idHeader(rows, characters);
    for await (const lines of splitLines(idsPath, createReadStream(idsPath))) {
      for (const line of lines) yield encodeIds(JSON.parse(line) as string[], characters);
    }
  } finally {
    await removeScratchFolder(folder);
  }
}

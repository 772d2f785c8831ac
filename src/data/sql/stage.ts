import type { Vector } from '@duckdb/node-bindings';
import { MIB } from '../limits.ts';
import { duckdb } from './duckdb.ts';
import { quoteText } from './quote.ts';
import type { Session } from './session.ts';

const CHUNK_ROWS = 2048;
const PIECE_BYTES = 16 * MIB;

type Numbers = Float32Array | Float64Array | Int32Array;

/** Text, one number per row, or lists: row r has the values from offsets[r] up to offsets[r + 1]. */
export type StagedColumn = (string | null)[] | Numbers | { offsets: ArrayLike<number>; values: Numbers };

export interface StagedBatch {
  count: number;
  columns: StagedColumn[];
}

/** Rows that wait in the session's scratch folder, as the columns c0, c1 and so on. */
export interface StagedRows {
  from: string;
  rows: number;
  bytes: number;
}

export function evenLists(values: Numbers, width: number, count: number): StagedColumn {
  return { values, offsets: Array.from({ length: count + 1 }, (_, row) => row * width) };
}

/** Hands arrays to DuckDB in bounded memory. There must be a batch, even if it has no rows. */
export async function stageRows(session: Session, batches: AsyncIterable<StagedBatch>): Promise<StagedRows> {
  const pieces: string[] = [];
  let [rows, bytes, heldBytes] = [0, 0, 0];
  let hasTable = false;
  const savePiece = async (): Promise<void> => {
    pieces.push(quoteText(session.scratchPath()));
    await session.run(
      `COPY staged TO ${pieces.at(-1)} (FORMAT parquet, COMPRESSION uncompressed); DROP TABLE staged`,
    );
    [hasTable, heldBytes] = [false, 0];
  };
  for await (const batch of batches) {
    if (!hasTable) {
      const columns = batch.columns.map((column, index) => `c${index} ${typeOf(column)}`);
      await session.run(`CREATE TABLE staged (${columns.join(', ')})`);
      hasTable = true;
    }
    append(session, batch);
    const size = batch.columns.reduce<number>((sum, column) => sum + bytesOf(column), 0);
    [rows, bytes, heldBytes] = [rows + batch.count, bytes + size, heldBytes + size];
    if (heldBytes >= PIECE_BYTES) await savePiece();
  }
  if (pieces.length === 0) return { from: 'staged', rows, bytes };
  if (hasTable) await savePiece();
  return { from: `read_parquet([${pieces.join(', ')}], hive_partitioning = false)`, rows, bytes };
}

function typeOf(column: StagedColumn): string {
  if (Array.isArray(column)) return 'VARCHAR';
  if ('offsets' in column) return `${typeOf(column.values)}[]`;
  if (column instanceof Int32Array) return 'INTEGER';
  return column instanceof Float32Array ? 'FLOAT' : 'DOUBLE';
}

function bytesOf(column: StagedColumn): number {
  if (Array.isArray(column)) return column.reduce((sum, text) => sum + 16 + (text?.length ?? 0), 0);
  return 'offsets' in column ? column.values.byteLength : column.byteLength;
}

function append(session: Session, { count, columns }: StagedBatch): void {
  const appender = duckdb().appender_create(session.connection, null, 'staged');
  const chunk = duckdb().create_data_chunk(
    columns.map((_, index) => duckdb().appender_column_type(appender, index)),
  );
  for (let start = 0; start < count; start += CHUNK_ROWS) {
    const end = Math.min(count, start + CHUNK_ROWS);
    columns.forEach((column, index) =>
      fill(duckdb().data_chunk_get_vector(chunk, index), column, start, end),
    );
    duckdb().data_chunk_set_size(chunk, end - start);
    duckdb().append_data_chunk(appender, chunk);
    // Frees the chunk's lists now. The garbage collector cannot see their size.
    duckdb().data_chunk_reset(chunk);
  }
  duckdb().appender_close_sync(appender);
}

function fill(vector: Vector, column: StagedColumn, start: number, end: number): void {
  if (Array.isArray(column)) {
    fillTexts(vector, column.slice(start, end));
  } else if ('offsets' in column) {
    const { offsets, values } = column;
    // Each entry is two 64-bit numbers: where the list starts, and its length.
    const entries = new Uint32Array((end - start) * 4);
    for (let row = start; row < end; row++) {
      entries[(row - start) * 4] = offsets[row]! - offsets[start]!;
      entries[(row - start) * 4 + 2] = offsets[row + 1]! - offsets[row]!;
    }
    copyInto(vector, entries);
    const elements = values.subarray(offsets[start], offsets[end]);
    duckdb().list_vector_reserve(vector, elements.length);
    duckdb().list_vector_set_size(vector, elements.length);
    copyInto(duckdb().list_vector_get_child(vector), elements);
  } else {
    copyInto(vector, column.subarray(start, end));
  }
}

function fillTexts(vector: Vector, texts: (string | null)[]): void {
  const validity = new Uint8Array(CHUNK_ROWS / 8).fill(255);
  texts.forEach((text, row) => {
    if (text === null) validity[row >> 3]! &= ~(1 << (row & 7));
    else duckdb().vector_assign_string_element(vector, row, text);
  });
  duckdb().vector_ensure_validity_writable(vector);
  duckdb().copy_data_to_vector_validity(vector, 0, validity.buffer, 0, validity.length);
}

function copyInto(vector: Vector, values: Numbers | Uint32Array): void {
  if (values.length === 0) return;
  const own = values.buffer instanceof ArrayBuffer ? values : values.slice();
  duckdb().copy_data_to_vector(vector, 0, own.buffer as ArrayBuffer, own.byteOffset, own.byteLength);
}

import { createReadStream } from 'node:fs';
import type { OutputFormat } from '../../api/output.ts';
import { MIB } from '../limits.ts';
import { quoteName, quoteText } from '../sql/quote.ts';
import type { Session } from '../sql/session.ts';
import { isNested, isNumberList } from '../sql/types.ts';

/** A row group is held in memory until it is written. */
const ROW_GROUP_BYTES = 16 * MIB;
const ROW_GROUP_ROWS = { fewest: 2048, most: 122_880 };

export type TableOutputFormat = Exclude<OutputFormat, 'npy'>;

export interface OutputColumn {
  name: string;
  sql: string;
  type: string;
}

export interface OutputQuery {
  columns: OutputColumn[];
  /** What follows FROM. */
  from: string;
  /** Roughly. */
  bytesPerRow: number;
}

function forText({ sql, type }: OutputColumn, isAlone: boolean): string {
  const text = isNested(type) && !isNumberList(type) ? `to_json(${sql})::VARCHAR` : sql;
  // A null that stands alone would be a blank line, which readers pass over.
  return isAlone ? `coalesce(${text}::VARCHAR, '')` : text;
}

/** JSON has no NaN or infinity, so they become null. */
function forJson({ sql, type }: OutputColumn): string {
  if (type === 'FLOAT' || type === 'DOUBLE') return `CASE WHEN isfinite(${sql}) THEN ${sql} END`;
  if (!isNested(type) || !/FLOAT|DOUBLE|JSON/.test(type)) return sql;
  // A mark takes the place of each such number, and follows each string, which is thereby passed over.
  const json = `to_json(${sql})`;
  const marked = `regexp_replace(${json}, '("(?:[^"\\\\]|\\\\.)*")|NaN|-?Infinity', '\\1' || chr(1), 'g')`;
  const mended = `replace(replace(${marked}, '"' || chr(1), '"'), chr(1), 'null')::JSON`;
  return `CASE WHEN regexp_matches(${json}, 'NaN|Infinity') THEN ${mended} ELSE ${json} END`;
}

function optionsFor(format: TableOutputFormat, bytesPerRow: number): string {
  if (format === 'jsonl') return 'FORMAT json';
  if (format !== 'parquet') {
    return `FORMAT csv, HEADER true, DELIMITER ${quoteText(format === 'tsv' ? '\t' : ',')}`;
  }
  const { fewest, most } = ROW_GROUP_ROWS;
  const rows = Math.min(most, Math.max(fewest, Math.floor(ROW_GROUP_BYTES / (bytesPerRow || 1))));
  return `FORMAT parquet, COMPRESSION snappy, ROW_GROUP_SIZE ${rows}`;
}

/** Has DuckDB write a part file into the scratch folder. `bytes` must be read before the session closes. */
export async function copyToPart(
  session: Session,
  format: TableOutputFormat,
  { columns, from, bytesPerRow }: OutputQuery,
): Promise<{ rows: number; bytes: () => AsyncIterable<Uint8Array> }> {
  const valueOf = (column: OutputColumn): string => {
    if (format === 'parquet') return column.sql;
    return format === 'jsonl' ? forJson(column) : forText(column, columns.length === 1);
  };
  const items = columns.map((column) => `${valueOf(column)} AS ${quoteName(column.name)}`);
  const path = session.scratchPath();
  const rows = await session.run(
    `COPY (SELECT ${items.join(', ')} FROM ${from}) TO ${quoteText(path)} (${optionsFor(format, bytesPerRow)})`,
  );
  return { rows, bytes: () => createReadStream(path, { highWaterMark: MIB }) };
}

import { open, rm, writeFile, type FileHandle } from 'node:fs/promises';
import { UserError } from '../../support/errors.ts';
import type { InputFile } from '../bytes/input-file.ts';
import { formatBytes, MAX_PARQUET_FOOTER_BYTES } from '../limits.ts';
import { PLACE, quoteText } from '../sql/quote.ts';
import type { Session } from '../sql/session.ts';
import { distinctNames, type TableFormat } from '../tables/table-format.ts';
import { splitBytes, wholeFile } from './cutting.ts';
import type { SplitRange } from './format.ts';

const MAGIC = 'PAR1';
/** The footer's length, then the magic. */
const TAIL_BYTES = 8;
/** Some old writers leave a dictionary page's header out of a column's size, and readers allow for it. */
const SLACK_BYTES = 100;

interface ParquetDetails {
  footerStart: number;
}

/** A run of whole row groups. */
interface GroupRange extends SplitRange {
  firstRow: number;
  rows: number;
  unpackedBytes: number;
}

async function findFooter(file: InputFile): Promise<number> {
  const { size } = file.facts;
  const tail = await file.read(Math.max(0, size - TAIL_BYTES), size);
  const footerBytes = tail.toString('latin1', 4) === MAGIC ? tail.readUInt32LE() : Infinity;
  if (footerBytes > size - TAIL_BYTES - MAGIC.length) {
    throw new UserError(
      `${file.uri} is truncated, encrypted or not Parquet: it has no footer. Copy the file again.`,
    );
  }
  if (footerBytes > MAX_PARQUET_FOOTER_BYTES) {
    throw new UserError(
      `${file.uri} has a footer larger than the limit of ${formatBytes(MAX_PARQUET_FOOTER_BYTES)}. Write it with fewer row groups.`,
    );
  }
  return size - TAIL_BYTES - footerBytes;
}

async function writeAt(file: FileHandle, bytes: Buffer, position: number): Promise<number> {
  let done = 0;
  while (done < bytes.length) {
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
  return done;
}

/** DuckDB reads only local files. This one has the given ranges in their places, and holes for the rest. */
async function copyRanges(file: InputFile, path: string, ranges: [number, number][]): Promise<void> {
  if (!file.isPlain) return writeFile(path, file.bytes());
  const copy = await open(path, 'w');
  try {
    await copy.write(MAGIC);
    for (const [start, end] of ranges) {
      let at = start;
      for await (const chunk of file.bytes(start, Math.min(end, file.facts.size))) {
        at += await writeAt(copy, chunk, at);
      }
    }
  } finally {
    await copy.close();
  }
}

async function rowGroups(session: Session, path: string, subject: string): Promise<GroupRange[]> {
  const start = `CASE WHEN dictionary_page_offset >= 4 THEN least(dictionary_page_offset, nullif(data_page_offset, 0)) ELSE data_page_offset END`;
  const groups = await session.rows(
    `SELECT max(row_group_num_rows), min(${start}), max(${start} + total_compressed_size), sum(total_uncompressed_size)
    FROM parquet_metadata(${quoteText(path)}) GROUP BY row_group_id ORDER BY row_group_id`,
    subject,
  );
  let nextRow = 0;
  return groups.map((group) => {
    const [rows, first, end, unpackedBytes] = group.map(Number) as [number, number, number, number];
    nextRow += rows;
    return { start: first, end, bytes: end - first, rows, firstRow: nextRow - rows, unpackedBytes };
  });
}

/** Joins small row groups. A file with none is still one split, so that its columns are kept. */
function joinGroups(groups: GroupRange[], largestBytes: number): GroupRange[] {
  const joined: GroupRange[] = [];
  for (const group of groups.filter(({ rows }) => rows > 0)) {
    const last = joined.at(-1);
    if (last && last.bytes + group.bytes <= largestBytes) {
      last.start = Math.min(last.start, group.start);
      last.end = Math.max(last.end, group.end);
      for (const sum of ['bytes', 'rows', 'unpackedBytes'] as const) last[sum] += group[sum];
    } else {
      joined.push({ ...group });
    }
  }
  return joined.length > 0
    ? joined
    : [{ start: 0, end: 0, bytes: 0, rows: 0, firstRow: 0, unpackedBytes: 0 }];
}

function readParquet(path: string, options = ''): string {
  return `read_parquet(${quoteText(path)}, hive_partitioning = false${options})`;
}

export const parquet: TableFormat<ParquetDetails> = {
  kind: 'table',
  name: 'parquet',
  fileNames: /\.(parquet|parq|pq)$/,
  recognise: ({ bytes }) => (bytes.toString('latin1', 0, 5) === `${MAGIC}\x15` ? 'certain' : undefined),

  async inspect(file, _head, { input }, lazySession) {
    const footerStart = file.isPlain ? await findFooter(file) : 0;
    const session = await lazySession();
    const path = session.scratchPath();
    const subject = `${file.uri} cannot be read as Parquet`;
    await copyRanges(file, path, [[footerStart, file.facts.size]]);
    const stored = await session.describe(`FROM ${readParquet(path)}`, subject);
    const groups = await rowGroups(session, path, subject);
    await rm(path);
    if (input.names && input.names.length !== stored.length) {
      throw new UserError(
        `input.names has ${input.names.length} names, but ${file.uri} has ${stored.length} columns.`,
      );
    }
    const names = distinctNames(input.names ?? stored.map(({ name }) => name));
    const columns = stored.map(({ type }, index) => ({ name: names[index]!, type }));
    const ranges = joinGroups(groups, file.isPlain ? splitBytes(file, input) : Infinity);
    return {
      layout: { columns, details: { footerStart } },
      ranges: file.isPlain ? ranges : [{ ...ranges[0], ...wholeFile(file, ranges[0]!.rows)[0]! }],
    };
  },

  async open({ file, layout, range }, session) {
    const { start, end, firstRow, rows, unpackedBytes } = range as GroupRange;
    const path = session.scratchPath();
    await copyRanges(file, path, [
      [start, end + SLACK_BYTES],
      [layout.details.footerStart, file.facts.size],
    ]);
    const fields = layout.columns.map((_, index) => `c${index}`);
    return {
      from: `(SELECT number - ${firstRow} AS ${PLACE}, ${fields.join(', ')}
        FROM ${readParquet(path, ', file_row_number = true')} AS stored(${fields.join(', ')}, number)
        WHERE number >= ${firstRow} AND number < ${firstRow + rows})`,
      columns: layout.columns.map(({ name, type }, index) => ({ name, type, sql: fields[index]! })),
      rows,
      bytes: unpackedBytes * 4,
      nameRow: async (place) => `row ${firstRow + place} (counting from 0)`,
    };
  },
};

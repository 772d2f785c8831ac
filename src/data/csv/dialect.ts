import type { InputSpec } from '../../api/input.ts';
import { UserError } from '../../support/errors.ts';
import { countLineFeeds } from '../bytes/input-file.ts';
import type { FileColumn } from '../formats/format.ts';
import { spellingsOf } from '../tables/spellings.ts';
import { distinctNames } from '../tables/table-format.ts';
import { countTitleRecords, filledCells, judgeHeader, matchesNames } from './header.ts';
import { afterLines, fitPunctuation, sampleRecords, usualWidth, type SampleRecord } from './sample.ts';
import type { Punctuation } from './scanner.ts';

const BYTE_ORDER_MARK_BYTES = 3;

/** How one CSV file is written. */
export interface Dialect extends Punctuation {
  /** Lines above the first row: titles and the header. */
  linesAbove: number;
  /** The header as written, to know it again where files were joined. Absent if there is none. */
  headerText?: string;
  /** Delimiters are followed by a space throughout, so white space around a field is not part of it. */
  isPadded: boolean;
}

export interface SniffedTable {
  dialect: Dialect;
  columns: FileColumn[];
  /** No fewer than the stored bytes of the lines above the first row. */
  bytesAbove: number;
}

/** Works out the dialect and the columns from the first lines. Where they leave a doubt, it asks. */
export function sniffTable(
  uri: string,
  sample: Buffer,
  input: InputSpec,
  usualDelimiter: string,
): SniffedTable {
  const { start, delimiter } = findStart(sample, input);
  const { punctuation } = fitPunctuation(sample, start, { ...input, delimiter }, usualDelimiter);
  const records = sampleRecords(sample, start, punctuation);
  const titles = records.splice(
    0,
    input.skipLines === undefined ? countTitleRecords(records, input.nullValues) : 0,
  );
  const header = findHeader(uri, records, input);
  if (!header && titles.length > 0) refuseDecimalCommas(uri, punctuation, records, input);

  const rows = header ? rowsBelow(header, records.slice(1)) : records;
  const written = header ? headerCells(header, rows) : commentedNames(titles.at(-1), usualWidth(rows));
  const bodyStart = (header ?? titles.at(-1))?.end ?? start;
  const dialect: Dialect = {
    ...punctuation,
    linesAbove: countLineFeeds(sample.subarray(0, bodyStart)),
    headerText: header && sample.toString('utf8', header.start, header.end).replace(/\r*\n$/, ''),
    isPadded: isPadded(rows),
  };
  return {
    dialect,
    columns: describeColumns(uri, written, rows, input),
    bytesAbove: bodyStart + BYTE_ORDER_MARK_BYTES,
  };
}

/** Excel names the delimiter in a first line such as sep=; */
function findStart(sample: Buffer, input: InputSpec): { start: number; delimiter: string | undefined } {
  const [line = '', named] = /^"?sep=(.)"?\r?\n/i.exec(sample.toString('latin1', 0, 12)) ?? [];
  const start = input.skipLines === undefined ? line.length : afterLines(sample, input.skipLines);
  return { start, delimiter: input.delimiter ?? named };
}

/** Leaves out the header where it comes again. */
function rowsBelow({ cells }: SampleRecord, records: SampleRecord[]): SampleRecord[] {
  return records.filter(
    (record) => cells.length === 1 || record.cells.some((cell, index) => cell !== cells[index]),
  );
}

function findHeader(
  uri: string,
  [first, ...below]: SampleRecord[],
  input: InputSpec,
): SampleRecord | undefined {
  if (!first || input.header === false) return undefined;
  if (first.fault) {
    throw new UserError(`${uri}, first row: ${first.fault}. Correct it, or set input.skipLines.`);
  }
  if (input.header || (input.names && matchesNames(first.cells, input.names))) return first;
  const verdict = judgeHeader(headerCells(first, below), below, input.nullValues);
  if (verdict === 'unsure') {
    const start = JSON.stringify(first.cells.slice(0, 6).join(' ').slice(0, 80));
    throw new UserError(
      `${uri} starts with ${start}, which could be column names or a row. Set input.header to true or false.`,
    );
  }
  return verdict === 'header' || (verdict === 'assumed' && !input.names) ? first : undefined;
}

/** The header's cells, in line with the rows. */
function headerCells(header: SampleRecord, rows: SampleRecord[]): string[] {
  const cells = header.cells.with(0, header.cells[0]!.replace(/^# +(?=\S)(?!of )/, ''));
  const isUnused = (index: number): boolean => rows.every((row) => (row.cells[index] ?? '').trim() === '');
  // R leaves out the cell above its row names, and quotes both those and the header.
  const hasRowNames = rows.every((row) => row.cells.length === cells.length + 1 && row.isQuoted[0]);
  if (rows.length > 0 && hasRowNames && header.isQuoted[0] && !isUnused(cells.length)) return ['', ...cells];
  while (cells.length > 1 && cells.at(-1)!.trim() === '' && isUnused(cells.length - 1)) cells.pop();
  return cells;
}

/** numpy.savetxt writes its header as a comment. */
function commentedNames(title: SampleRecord | undefined, width: number): string[] | undefined {
  if (title?.cells[0] !== '#' || filledCells(title).length !== width + 1) return undefined;
  return filledCells(title).slice(1);
}

/** A name above lines like 1,5 is as likely one column as a title above two. */
function refuseDecimalCommas(
  uri: string,
  { delimiter }: Punctuation,
  rows: SampleRecord[],
  input: InputSpec,
): void {
  const isDecimal = (row: SampleRecord): boolean => /^-?\d+(,\d+)?$/.test(row.cells.join(','));
  if (delimiter === ',' && !input.delimiter && rows.every(isDecimal)) {
    throw new UserError(
      `${uri} could hold one column with decimal commas, or two columns. Set input.delimiter: ";" for one, "," for two.`,
    );
  }
}

function isPadded(rows: SampleRecord[]): boolean {
  const plain = rows.flatMap((row) =>
    row.cells.filter((cell, index) => index > 0 && cell !== '' && !row.isQuoted[index]),
  );
  return plain.length > 0 && plain.filter((cell) => cell !== cell.trim()).length >= plain.length * 0.8;
}

function describeColumns(
  uri: string,
  written: string[] | undefined,
  rows: SampleRecord[],
  input: InputSpec,
): FileColumn[] {
  const width = written?.length ?? headerlessWidth(rows, input.names);
  if (input.names && input.names.length !== width) {
    throw new UserError(`input.names has ${input.names.length} names, but ${uri} has ${width} columns.`);
  }
  const names = distinctNames(input.names ?? written ?? Array.from({ length: width }, () => ''));
  const even = rows.filter((row) => !row.fault && row.cells.length >= width);
  return names.map((name, index) => ({
    name,
    spellings: spellingsOf(
      even.map((row) => row.cells[index]!),
      input.nullValues,
    ),
    isRowNumber: index === 0 && !input.names && written?.[0]!.trim() === '',
    isUnnamed: !input.names && !written,
  }));
}

/** Names need not cover the columns at the end that no row fills. */
function headerlessWidth(rows: SampleRecord[], names: string[] | undefined): number {
  const width = usualWidth(rows);
  if (!names) return width;
  const restIsEmpty = rows.every((row) => row.cells.slice(names.length).every((cell) => cell.trim() === ''));
  return rows.length === 0 || (names.length < width && restIsEmpty) ? names.length : width;
}

import type { InputSpec } from '../../api/input.ts';
import { UserError } from '../../support/errors.ts';
import { countLineFeeds } from '../bytes/input-file.ts';
import type { FileColumn } from '../formats/format.ts';
import { spellingsOf } from '../tables/spellings.ts';
import { distinctNames } from '../tables/table-format.ts';
import { countTitleRecords, filledCells, judgeHeader, matchesNames } from './header.ts';
import { afterLines, fitPunctuation, sampleRecords, usualWidth, type SampleRecord } from './sample.ts';
import type { Punctuation } from './scanner.ts';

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
export function sniffTable(uri: string, sample: Buffer, input: InputSpec, usualDelimiter: string): SniffedTable {
  const [hint = '', hinted] = /^"?sep=(.)"?\r?\n/i.exec(sample.toString('latin1', 0, 12)) ?? [];
  const start = input.skipLines === undefined ? hint.length : afterLines(sample, input.skipLines);
  const { punctuation } = fitPunctuation(sample, start, { ...input, delimiter: input.delimiter ?? hinted }, usualDelimiter);
  const all = sampleRecords(sample, start, punctuation);
  const titles = input.skipLines === undefined ? countTitleRecords(all, input.nullValues) : 0;
  const records = all.slice(titles);
  const header = findHeader(uri, records, input);
  if (!header && titles > 0) refuseDecimalCommas(uri, punctuation, records, input);

  const rows = header ? records.slice(1) : records;
  const comment = header ? undefined : commentedNames(all[titles - 1], usualWidth(rows));
  const written = (header && headerCells(header, rows)) ?? comment;
  const bodyStart = header?.end ?? all[titles - 1]?.end ?? start;
  const dialect: Dialect = {
    ...punctuation,
    linesAbove: countLineFeeds(sample.subarray(0, bodyStart)),
    headerText: header && sample.toString('utf8', header.start, header.end).replace(/\r*\n$/, ''),
    isPadded: isPadded(rows),
  };
  return { dialect, columns: describeColumns(uri, written, rows, input), bytesAbove: bodyStart + 3 };
}

function findHeader(uri: string, [first, ...below]: SampleRecord[], input: InputSpec): SampleRecord | undefined {
  if (!first || input.header === false) return undefined;
  if (first.fault) throw new UserError(`${uri}, first row: ${first.fault}. Correct it, or set input.skipLines.`);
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
function refuseDecimalCommas(uri: string, { delimiter }: Punctuation, rows: SampleRecord[], input: InputSpec): void {
  const isDecimal = (row: SampleRecord): boolean => /^-?\d+(,\d+)?$/.test(row.cells.join(','));
  if (delimiter === ',' && !input.delimiter && rows.every(isDecimal)) {
    throw new UserError(
      `${uri} could hold one column with decimal commas, or two columns. Set input.delimiter: ";" for one, "," for two.`,
    );
  }
}

function isPadded(rows: SampleRecord[]): boolean {
  const plain = rows.flatMap((row) => row.cells.filter((cell, index) => index > 0 && cell !== '' && !row.isQuoted[index]));
  return plain.length > 0 && plain.filter((cell) => cell !== cell.trim()).length >= plain.length * 0.8;
}

function describeColumns(uri: string, written: string[] | undefined, rows: SampleRecord[], input: InputSpec): FileColumn[] {
  const widest = (rows[0] ? filledWidth(rows) : undefined) ?? input.names?.length ?? 0;
  const width = written?.length ?? Math.max(widest, Math.min(usualWidth(rows), input.names?.length ?? Infinity));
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

/** The usual width, less the columns at the end that no row fills. */
function filledWidth(rows: SampleRecord[]): number {
  let width = usualWidth(rows);
  while (width > 1 && rows.every((row) => (row.cells[width - 1] ?? '').trim() === '')) width--;
  return width;
}

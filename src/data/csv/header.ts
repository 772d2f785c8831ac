import {
  isMostly,
  isMostlyNumbers,
  isNumberSpelling,
  spell,
  spellingsOf,
  type Spellings,
} from '../tables/spellings.ts';
import { columnKey } from '../tables/table-format.ts';
import { usualWidth, type SampleRecord } from './sample.ts';

const MOST_TITLE_LINES = 20;

/** `assumed`: all is text, so only habit says that the first row is a header. */
export type HeaderVerdict = 'header' | 'assumed' | 'data' | 'unsure';

export function filledCells({ cells }: SampleRecord): string[] {
  return cells.filter((cell) => cell.trim() !== '');
}

function holdsValues(counts: Spellings): boolean {
  return isMostlyNumbers(counts) || isMostly(counts, ['boolean', 'list', 'date']);
}

/** Judges a row by how it differs from the rows below it. */
export function judgeHeader(cells: string[], below: SampleRecord[], nullValues?: string[]): HeaderVerdict {
  const spellings = cells.map((cell) => spell(cell, nullValues));
  const columns = cells.map((_, index) => below.slice(0, 100).map((record) => record.cells[index] ?? ''));
  const counts = columns.map((values) => spellingsOf(values, nullValues));
  const typed = [...cells.keys()].filter((index) => holdsValues(counts[index]!) || below.length === 0);
  const words = typed.filter((index) => spellings[index] === 'text');
  const values = typed.filter((index) => spellings[index] !== 'text' && spellings[index] !== undefined);
  if (values.length === 0) return words.length > 0 && below.length > 0 ? 'header' : judgeText(cells, columns);
  if (below.length === 0) return 'data';

  const numbers = values.map((index) => (spellings[index] === 'integer' ? Number(cells[index]) : NaN));
  const isRising = numbers.every((number, at) => number > (numbers[at - 1] ?? -Infinity));
  if (words.length > 0) return isRising || words.length > values.length ? 'header' : 'unsure';
  if (!isRising || numbers.length < 2) return 'data';
  const next = values.map((index) => Number(columns[index]![0]));
  const hasFractions = values.every((index) => (counts[index]!.integer ?? 0) * 10 < columns[index]!.length);
  return judgeCounting(numbers, next, hasFractions || /^(id)?$/i.test(cells[0]!.trim()));
}

/** Rising whole numbers may be names: pandas numbers its columns from 0, and tables of years are common. */
function judgeCounting(numbers: number[], next: number[], hasOtherSigns: boolean): HeaderVerdict {
  const isYear = (number: number): boolean => number >= 1900 && number <= 2100;
  if (numbers.every(isYear) && !next.some(isYear)) return 'header';
  const countsFrom = (first: number): boolean => numbers.every((number, at) => number === first + at);
  if (countsFrom(1) && hasOtherSigns && numbers.length >= 4) return 'unsure';
  if (!countsFrom(0)) return 'data';
  if (hasOtherSigns) return 'header';
  const nextCountsToo = next.every((number, at) => number === next[0]! + at);
  return numbers.length < 4 || nextCountsToo ? 'data' : 'unsure';
}

/** A name does not come again among its column's values; a category does. */
function judgeText(cells: string[], columns: string[][]): HeaderVerdict {
  const repeats = cells.filter((cell, index) => cell !== '' && columns[index]!.includes(cell)).length;
  const isRepeatedWhole =
    cells.length > 1 &&
    columns[0]!.some((_, row) => cells.every((cell, index) => columns[index]![row] === cell));
  if (repeats === 0) return 'assumed';
  if (
    isRepeatedWhole &&
    cells.every((cell, index) => columns[index]!.filter((value) => value === cell).length <= 2)
  ) {
    return 'unsure';
  }
  return repeats * 2 >= cells.length ? 'data' : 'assumed';
}

export function matchesNames(cells: string[], names: string[]): boolean {
  const matches = names.filter((name, index) => columnKey(name) === columnKey(cells[index] ?? ''));
  return matches.length * 2 >= names.length;
}

/** How many of the records are a title, or notes, above the table. */
export function countTitleRecords(records: SampleRecord[], nullValues?: string[]): number {
  const width = usualWidth(records);
  const isWords = (record: SampleRecord): boolean => !isNumberSpelling(spell(filledCells(record)[0] ?? ''));
  const isFullHeader = (index: number): boolean =>
    index <= MOST_TITLE_LINES &&
    records[index]?.cells.every((cell) => spell(cell) === 'text') === true &&
    judgeHeader(records[index].cells, records.slice(index + 1), nullValues) === 'header';
  const mayBeTitle = (record: SampleRecord, index: number): boolean => {
    if (record.fault) return index < records.length - 1 && record.cells.length < width;
    // A spreadsheet pads a title to the table's width, and leaves gaps in a row of headings over groups of columns.
    const isPadded = width > 1 && record.cells[0]!.trim() !== '' && filledCells(record).length === 1;
    const hasGaps = record.cells.slice(1).some((cell) => cell.trim() === '') && isFullHeader(index + 1);
    return isWords(record) && (record.cells.length !== width || isPadded || hasGaps);
  };
  const titles = records.findIndex((record, index) => !mayBeTitle(record, index));
  if (width === 1) return singleColumnTitles(records);
  if (titles <= 0 || titles > MOST_TITLE_LINES) return 0;

  const above = records.slice(0, titles);
  const verdict = judgeHeader(records[titles]!.cells, records.slice(titles + 1), nullValues);
  if (verdict === 'header') return titles;
  // With no plain header below them, lines of several cells may be the header, or rows, themselves.
  const mostCells = verdict === 'assumed' ? Math.max(1, width - 2) : 1;
  const ignoresPadding = verdict === 'assumed' || isNumberSpelling(spell(records[titles]!.cells[0]!));
  const isSurelyTitle = (record: SampleRecord): boolean =>
    record.cells[0]!.startsWith('#') ||
    (ignoresPadding ? filledCells(record) : record.cells).length <= mostCells;
  const doubtful = above.findIndex((record) => !isSurelyTitle(record));
  return doubtful < 0 ? titles : doubtful;
}

/** Above one column of numbers, a title is set apart from the header by a blank line or has several words. */
function singleColumnTitles(records: SampleRecord[]): number {
  const firstNumber = records.findIndex((record) => isNumberSpelling(spell(record.cells[0]!)));
  const isNumbers = isMostlyNumbers(spellingsOf(records.map((record) => record.cells[0]!)));
  if (!isNumbers || firstNumber < 2 || spell(records[firstNumber - 1]!.cells[0]!) !== 'text') return 0;
  const above = records.slice(0, firstNumber - 1);
  const isTitle = (record: SampleRecord, index: number): boolean =>
    records[index + 1]!.start > record.end || /\S+ \S+ \S/.test(record.cells.join(' '));
  return above.every(isTitle) ? above.length : 0;
}

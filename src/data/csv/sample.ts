import type { InputSpec } from '../../api/input.ts';
import { UserError } from '../../support/errors.ts';
import { countLineFeeds, LINE_FEED, type InputFile } from '../bytes/input-file.ts';
import { wholeLines } from '../bytes/lines.ts';
import { MIB } from '../limits.ts';
import { isNumberSpelling, spell } from '../tables/spellings.ts';
import { RecordScanner, type Punctuation } from './scanner.ts';

const SAMPLE_RECORDS = 300;
const SAMPLE_FIELDS = 20_000;
const SAMPLE_BYTES = 64 * 1024;
const FEWEST_RECORDS = 25;
/** When two fit equally well, the rarer character is the likelier delimiter. */
const DELIMITERS = ['\t', ';', '|', ','];

export interface SampleRecord {
  cells: string[];
  isQuoted: boolean[];
  /** Where it starts and where the next does, in the sample's bytes. */
  start: number;
  end: number;
  fault?: string;
}

/** Whole lines from the start of a file, as UTF-8. */
export async function readSample(file: InputFile, skipLines = 0): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let [lines, bytes] = [0, 0];
  for await (const chunk of wholeLines(file.uri, file.text())) {
    chunks.push(chunk);
    [lines, bytes] = [lines + countLineFeeds(chunk), bytes + chunk.length];
    // How much a chunk holds varies, so the sample is cut by line to be the same every time.
    if (lines >= skipLines + SAMPLE_RECORDS * 4 || (bytes > MIB && lines >= skipLines + FEWEST_RECORDS)) {
      break;
    }
  }
  const sample = Buffer.concat(chunks);
  const longest = Math.max(
    afterLines(sample, skipLines + FEWEST_RECORDS),
    sample.lastIndexOf(LINE_FEED, MIB - 1) + 1,
  );
  return sample.subarray(0, Math.min(longest, afterLines(sample, skipLines + SAMPLE_RECORDS * 4)));
}

/** Where the bytes go on after this many lines. */
export function afterLines(bytes: Buffer, lines: number): number {
  let at = 0;
  for (let line = 0; line < lines && at < bytes.length; line++) at = bytes.indexOf(LINE_FEED, at) + 1;
  return at;
}

/** The first records that are not blank. */
export function sampleRecords(sample: Buffer, start: number, punctuation: Punctuation): SampleRecord[] {
  const scanner = new RecordScanner(punctuation);
  const records: SampleRecord[] = [];
  let fields = 0;
  for (let at = start; at < sample.length && records.length < SAMPLE_RECORDS;) {
    const end = scanner.scan(sample, at);
    if (end < 0) break;
    if (scanner.fault || !scanner.isBlankFrom(0)) {
      records.push({
        cells: scanner.texts(),
        isQuoted: scanner.isQuoted.slice(0, scanner.fields),
        start: at,
        end,
        fault: scanner.fault,
      });
    }
    fields += scanner.fields;
    if ((fields > SAMPLE_FIELDS || end - start > SAMPLE_BYTES) && records.length >= FEWEST_RECORDS) break;
    at = end;
  }
  return records;
}

/** The most common number of fields; the larger on a tie. */
export function usualWidth(records: SampleRecord[]): number {
  const counts = new Map<number, number>();
  for (const { cells, fault } of records) {
    if (!fault) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  }
  return [...counts].toSorted((left, right) => right[1] - left[1] || right[0] - left[0])[0]?.[0] ?? 0;
}

export interface Fit {
  punctuation: Punctuation;
  width: number;
  /** The share of records that have that width. */
  evenness: number;
  /** The share of their cells that are numbers. */
  numbers: number;
  faults: number;
  records: number;
}

function measureFit(sample: Buffer, start: number, punctuation: Punctuation): Fit {
  const records = sampleRecords(sample, start, punctuation);
  const width = usualWidth(records);
  const even = records.filter((record) => !record.fault && record.cells.length === width);
  const cells = even.slice(-20).flatMap((record) => record.cells.slice(0, 50).filter((cell) => cell !== ''));
  return {
    punctuation,
    width,
    evenness: even.length / Math.max(1, records.length),
    numbers: cells.filter((cell) => isNumberSpelling(spell(cell))).length / Math.max(1, cells.length),
    faults: records.filter((record) => record.fault).length,
    records: records.length,
  };
}

/** Standard quoting, unless it fails where another kind does not: Spark's backslash, or a TSV's none at all. */
function fitQuoting(sample: Buffer, start: number, delimiter: string, input: Partial<InputSpec>): Fit {
  const quote = input.quote ?? '"';
  const standard = measureFit(sample, start, { delimiter, quote, escape: input.escape ?? quote });
  if (standard.faults === 0 && standard.records > 0) return standard;
  const others = [
    input.escape === undefined && sample.includes(`\\${quote}`) && { delimiter, quote, escape: '\\' },
    input.quote === undefined && delimiter === '\t' && { delimiter, quote: '', escape: '' },
  ];
  const fits = others.filter((other) => other !== false).map((other) => measureFit(sample, start, other));
  return fits.find((fit) => fit.faults === 0 && fit.evenness > standard.evenness) ?? standard;
}

/** The punctuation under which the sample is the most even table. One column is a table too. */
export function fitPunctuation(sample: Buffer, start: number, input: Partial<InputSpec>, usual = ','): Fit {
  for (const field of ['delimiter', 'quote', 'escape'] as const) {
    if (/[^\t -~]/.test(input[field] ?? '')) {
      throw new UserError(`input.${field} must be a tab or a printable ASCII character.`);
    }
  }
  if (input.delimiter) return fitQuoting(sample, start, input.delimiter, input);
  const score = (fit: Fit): number => fit.evenness + fit.numbers / 4;
  const [best] = DELIMITERS.filter((delimiter) => sample.includes(delimiter, start))
    .map((delimiter) => fitQuoting(sample, start, delimiter, input))
    .filter((fit) => fit.width > 1)
    .toSorted((left, right) => score(right) - score(left));
  if (best) return best;
  const single = fitQuoting(sample, start, usual, input);
  const spaced = single.numbers < 0.5 ? fitQuoting(sample, start, ' ', input) : single;
  return spaced.width > 1 && spaced.numbers >= 0.7 && spaced.evenness > 0.6 ? spaced : single;
}

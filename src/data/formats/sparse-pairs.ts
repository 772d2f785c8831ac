/** The `index:value` pairs of LIBSVM and LDA-C, and what every sparse row must satisfy. */
import type { FileHead } from '../bytes/input-file.ts';
import { MAX_SPARSE_DIMENSION } from '../limits.ts';
import { BadRow, excerpt, type SparseRow } from './row-builder.ts';

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
export const WHOLE_NUMBER = /^\d+$/;
/** Loose about the value, so that a file with bad ones is still recognised. */
const PAIR = /^(\d+|qid):[^:]+$/;

export function isNumberText(text: string): boolean {
  return NUMBER.test(text);
}

export function parseValue(text: string): number {
  if (!isNumberText(text)) throw new BadRow(`${excerpt(text)} is not a number`);
  const value = Number(text);
  if (!Number.isFinite(Math.fround(value))) throw new BadRow(`${excerpt(text)} is too large for float32`);
  return value;
}

/** The words of a line, less its comment. */
export function wordsOf(line: string): string[] {
  const comment = line.indexOf('#');
  const text = (comment < 0 ? line : line.slice(0, comment)).trim();
  return text === '' ? [] : text.split(/\s+/);
}

/** The words of each line in sight, if those are mostly pairs with at most one word before them. */
export function pairLines(head: FileHead): string[][] | undefined {
  const lines = sampleLines(head);
  const fitting = lines.filter((words) => words.slice(1).every((word) => PAIR.test(word)));
  const withPairs = fitting.filter((words) => PAIR.test(words.at(-1)!));
  const bare = fitting.filter((words) => words.length === 1 && isNumberText(words[0]!));
  return withPairs.length > 0 && 2 * (withPairs.length + bare.length) > lines.length ? lines : undefined;
}

export function sampleLines({ lines, isWhole }: FileHead): string[][] {
  const sample = lines.map(wordsOf).filter((words) => words.length > 0);
  // A line that is longer than the head ends in half a word.
  return !isWhole && lines.length === 1 ? sample.map((words) => words.slice(0, -1)) : sample;
}

/** Indices are as they are written, and in that order. */
export function parsePairs(words: string[]): SparseRow {
  const row: SparseRow = { indices: [], values: [] };
  for (const word of words) {
    const colon = word.indexOf(':');
    const index = word.slice(0, Math.max(colon, 0));
    if (!WHOLE_NUMBER.test(index)) throw new BadRow(`${excerpt(word)} is not of the form index:value`);
    row.indices.push(Number(index));
    row.values.push(parseValue(word.slice(colon + 1)));
  }
  return row;
}

/** Sorts the entries. A repeated index adds up among counts, and is a fault among measurements. */
export function inIndexOrder(row: SparseRow, repeats: 'add' | 'refuse'): SparseRow {
  const { indices, values } = row;
  const tooHigh = indices.find((index) => index >= MAX_SPARSE_DIMENSION);
  if (tooHigh !== undefined) {
    throw new BadRow(`the index ${tooHigh} passes the limit of ${MAX_SPARSE_DIMENSION - 1}`);
  }
  if (indices.every((index, at) => at === 0 || index > indices[at - 1]!)) return row;

  const sorted: SparseRow = { ...row, indices: [], values: [] };
  for (const at of [...indices.keys()].sort((left, right) => indices[left]! - indices[right]!)) {
    if (indices[at] !== sorted.indices.at(-1)) {
      sorted.indices.push(indices[at]!);
      sorted.values.push(values[at]!);
    } else if (repeats === 'add') {
      sorted.values.push(parseValue(String(sorted.values.pop()! + values[at]!)));
    } else {
      throw new BadRow(`the index ${indices[at]} is there twice`);
    }
  }
  return sorted;
}

/** What a value written as text looks like. */
export type Spelling =
  | 'integer'
  /** Digits that a 64-bit integer would change: a leading zero, or too many. */
  | 'digits'
  /** A number that is the same whatever the decimal mark: 1e5, NaN, 1 000. */
  | 'real'
  /** A number whose decimal mark must be a point (1.5 and 1,234,567), or a comma. */
  | 'point'
  | 'comma'
  /** 1.234 and 1,234, which are a thousand times larger if the mark is the other one. */
  | 'maybePoint'
  | 'maybeComma'
  /** A number with a unit, such as $5 or 5%. */
  | 'amount'
  | 'boolean'
  | 'list'
  | 'date'
  | 'text';

/** How many of a column's values look each way. `dressed` counts the numbers that SQL cannot cast as they are. */
export type Spellings = Partial<Record<Spelling | 'dressed', number>>;

export const NUMBER_SPELLINGS = [
  'integer',
  'digits',
  'real',
  'point',
  'comma',
  'maybePoint',
  'maybeComma',
] as const;

/** What stands for a missing number, unless input.nullValues says otherwise. Compared in lower case. */
export const MISSING_MARKERS = ['na', 'n/a', '#n/a', '<na>', 'null', 'none', '\\n', '?', '-', '.'];

export const GROUP_SEPARATORS = " '\u2019\u00a0\u202f";
export const UNICODE_MINUS = '\u2212';

const INTEGER = /^[-+]?\d+$/;
const REAL = /^[-+]?(\d+e[-+]?\d+|nan|inf|infinity)$/i;
const SPACED_INTEGER = new RegExp(`^[-+]?[1-9]\\d{0,2}([${GROUP_SEPARATORS}]\\d{3})+$`);
const MAYBE_GROUPED = /^[-+]?[1-9]\d{0,2}[.,]\d{3}$/;
const AMOUNT = /^[-+(]?([$€£¥]\s?[-+]?\d[\d.,\s']*|\d[\d.,\s']*([-%$€£¥]|(?=\))))\)?$/;
const NUMBER_LIST = /^\[[-+\d\s.,eE]*\]$/;
const DATE = /^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T]|$)/;

/** A number with this decimal mark, and its thousands in groups or not. Valid in JavaScript and in SQL. */
export function numberPattern(mark: '.' | ','): string {
  const grouped = `[1-9]\\d{0,2}([${mark === '.' ? ',' : '.'}${GROUP_SEPARATORS}]\\d{3})+`;
  return `[-+]?((\\d+|${grouped})([${mark}]\\d*)?|[${mark}]\\d+)([eE][-+]?\\d+)?`;
}

const WITH_POINT = new RegExp(`^${numberPattern('.')}$`);
const WITH_COMMA = new RegExp(`^${numberPattern(',')}$`);
const DRESSING = new RegExp(`[,${GROUP_SEPARATORS}${UNICODE_MINUS}]|\\..*\\.|[\\t\\n]`);

function spellNumber(text: string): Spelling | undefined {
  if (INTEGER.test(text)) {
    const isExact =
      !/^[-+]?0\d/.test(text) && text.length < 21 && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
    return isExact ? 'integer' : 'digits';
  }
  if (REAL.test(text) || SPACED_INTEGER.test(text)) return 'real';
  if (MAYBE_GROUPED.test(text)) return text.includes('.') ? 'maybePoint' : 'maybeComma';
  if (WITH_POINT.test(text)) return 'point';
  return WITH_COMMA.test(text) ? 'comma' : undefined;
}

/** Undefined for a missing value. */
export function spell(value: string, nullValues?: string[]): Spelling | undefined {
  const text = value.trim();
  if (text === '' || (nullValues?.includes(text) ?? MISSING_MARKERS.includes(text.toLowerCase()))) {
    return undefined;
  }
  if (text.length > 400) return NUMBER_LIST.test(text) ? 'list' : 'text';
  const number = spellNumber(text.replace(UNICODE_MINUS, '-'));
  if (number) return number;
  if (/^(true|false)$/i.test(text)) return 'boolean';
  if (NUMBER_LIST.test(text)) return 'list';
  if (AMOUNT.test(text)) return 'amount';
  return DATE.test(text) ? 'date' : 'text';
}

export function isNumberSpelling(spelling: Spelling | undefined): boolean {
  return (NUMBER_SPELLINGS as readonly (string | undefined)[]).includes(spelling);
}

export function countSpelling(counts: Spellings, value: string, nullValues?: string[]): void {
  const spelling = spell(value, nullValues);
  if (!spelling) return;
  counts[spelling] = (counts[spelling] ?? 0) + 1;
  if (isNumberSpelling(spelling) && DRESSING.test(value.replaceAll(/^ +| +$/g, ''))) {
    counts.dressed = (counts.dressed ?? 0) + 1;
  }
}

export function spellingsOf(values: string[], nullValues?: string[]): Spellings {
  const counts: Spellings = {};
  for (const value of values) countSpelling(counts, value, nullValues);
  return counts;
}

export function addSpellings(all: (Spellings | undefined)[]): Spellings {
  const total: Spellings = {};
  for (const [key, count] of all.flatMap((counts) => Object.entries(counts ?? {}))) {
    total[key as Spelling] = (total[key as Spelling] ?? 0) + count;
  }
  return total;
}

export function countOf(counts: Spellings, spellings: readonly Spelling[]): number {
  return spellings.reduce((sum, spelling) => sum + (counts[spelling] ?? 0), 0);
}

export function countValues(counts: Spellings): number {
  return Object.values(counts).reduce((sum, count) => sum + count, 0) - (counts.dressed ?? 0);
}

/** Whether at least half of the values look one of these ways. */
export function isMostly(counts: Spellings, spellings: readonly Spelling[]): boolean {
  return countOf(counts, spellings) * 2 >= Math.max(1, countValues(counts));
}

export function isMostlyNumbers(counts: Spellings): boolean {
  return isMostly(counts, [...NUMBER_SPELLINGS, 'amount']);
}

/** The narrowest type that changes none of the values. Undefined if there are none. */
export function losslessType(counts: Spellings): string | undefined {
  const total = countValues(counts);
  if (total === 0) return undefined;
  if (counts.integer === total) return 'BIGINT';
  if (counts.boolean === total) return 'BOOLEAN';
  if (counts.list === total) return 'DOUBLE[]';
  const mixesMarks = counts.point && counts.comma;
  return countOf(counts, NUMBER_SPELLINGS) === total && !counts.digits && !mixesMarks ? 'DOUBLE' : 'VARCHAR';
}

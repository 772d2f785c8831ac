/** Labels arrive as the user spelt them. Here they become classes or numbers, and classes become predictions. */
import { z } from 'zod';
import type { ResultColumn } from '../data/rows.ts';
import type { Gang } from '../gang/gang.ts';
import { allGatherJson } from '../gang/json.ts';
import { UserError } from '../support/errors.ts';
import type { ModelFiles, RankRows } from './algorithm.ts';
import { damagedModel } from './safetensors.ts';

const LABELS_FILE = 'labels.json';
const MOST_CLASSES = 10_000;
const DECIMAL = /^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i;

function numberIn(label: string): number {
  return DECIMAL.test(label) ? Number(label) : Number.NaN;
}

/** The distinct labels of all ranks: by value if all are numbers, else by their characters. */
export async function findClasses(
  gang: Gang,
  labels: string[],
  toPredictNumbers = 'set loss: squared',
): Promise<string[]> {
  const own = [...new Set(labels)].slice(0, MOST_CLASSES + 1);
  const classes = [...new Set((await allGatherJson(gang, own)).flat())].sort();
  if (classes.length > MOST_CLASSES) {
    throw new UserError(
      `input.label has more than ${MOST_CLASSES} different values, the most classes that a model can have. ` +
        `To predict a number, ${toPredictNumbers}.`,
    );
  }
  if (classes.length < 2) {
    throw new UserError(
      `Every row has the label ${JSON.stringify(classes[0])}. Give rows of two classes or more.`,
    );
  }
  const areNumbers = classes.every((label) => !Number.isNaN(numberIn(label)));
  return areNumbers ? classes.sort((left, right) => numberIn(left) - numberIn(right)) : classes;
}

/** Files from different programs may write one class as 1 and as 1.0. Yet 1.1 and 1.10 may well be two. */
export function warnOfEqualClasses(classes: string[], warn: (message: string) => void): void {
  const spellings = new Map<number, string>();
  for (const label of classes) {
    const value = numberIn(label);
    // Long ids differ past the digits that a float64 holds.
    if (!(Math.abs(value) <= Number.MAX_SAFE_INTEGER)) continue;
    const other = spellings.get(value);
    if (other !== undefined) {
      warn(
        `The labels "${other}" and "${label}" are two classes, though they are the same number. ` +
          'To make them one, give the column a number type in input.types.',
      );
      return;
    }
    spellings.set(value, label);
  }
}

/** −1 for a label of no class. A spelling that training never saw, such as 1 for +1, goes by its value. */
export function classNumbers(labels: string[], classes: string[]): Float32Array {
  const known = new Map(classes.map((label, index) => [label, index]));
  const numbers = new Float32Array(labels.length);
  for (const [row, label] of labels.entries()) {
    if (!known.has(label)) {
      known.set(
        label,
        classes.findIndex((other) => numberIn(other) === numberIn(label)),
      );
    }
    numbers[row] = known.get(label)!;
  }
  return numbers;
}

export function labelValues(
  { labels, ids, positions }: RankRows,
  toPredictClasses = 'choose a loss for classes',
): Float64Array {
  return Float64Array.from(labels!, (label, row) => {
    const value = numberIn(label);
    if (Number.isFinite(value)) return value;
    throw new UserError(
      `The label of row ${ids?.[row] ?? positions[row]} is ${JSON.stringify(label.slice(0, 60))}, which is not a number. ` +
        `Check input.label, or ${toPredictClasses}.`,
    );
  });
}

/** None for a model of numbers. */
export function labelFiles(classes: string[] | undefined): ModelFiles {
  return classes ? { [LABELS_FILE]: Buffer.from(`${JSON.stringify(classes)}\n`) } : {};
}

export function hasClasses(files: ModelFiles): boolean {
  return Object.hasOwn(files, LABELS_FILE);
}

export function readClasses(files: ModelFiles): string[] {
  try {
    return z
      .array(z.string())
      .min(2)
      .parse(JSON.parse(new TextDecoder().decode(files[LABELS_FILE])));
  } catch {
    throw damagedModel(LABELS_FILE, 'it needs a list of two labels or more');
  }
}

/** Whole numbers stay numbers if that keeps their spelling. Any other labels are text. */
export function predictionColumn(classes: string[]): (winners: Int32Array) => ResultColumn {
  const areIntegers = classes.every((label) => String(Number(label) | 0) === label);
  return (winners) => ({
    name: 'prediction',
    values: areIntegers
      ? winners.map((winner) => Number(classes[winner]))
      : Array.from(winners, (winner) => classes[winner]!),
  });
}

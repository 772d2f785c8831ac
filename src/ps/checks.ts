import { UserError } from '../support/errors.ts';

const MAX_NAME_LENGTH = 512;

export function checkName(field: string, name: unknown): void {
  if (typeof name !== 'string' || name.length === 0 || name.length > MAX_NAME_LENGTH) {
    throw new UserError(`${field} must be a text of 1 to ${MAX_NAME_LENGTH} characters.`);
  }
}

export function checkWhole(field: string, value: unknown, min: number, max: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value;
  throw new UserError(`${field} must be a whole number from ${min} to ${max}, not ${String(value)}.`);
}

export function checkNumber(field: string, value: unknown, min = -Infinity, max = Infinity): number {
  if (typeof value === 'number' && Number.isFinite(value) && value >= min && value <= max) return value;
  const bounds = [min > -Infinity ? ` from ${min}` : '', max < Infinity ? ` up to ${max}` : ''].join('');
  throw new UserError(`${field} must be a finite number${bounds}, not ${String(value)}.`);
}

export function checkFlag(field: string, value: unknown): void {
  if (value !== undefined && typeof value !== 'boolean') {
    throw new UserError(`${field} must be true or false.`);
  }
}

/** A misspelt option would otherwise be silently left at its default. */
export function checkFields(what: string, options: unknown, known: readonly string[]): void {
  if (
    typeof options !== 'object' ||
    options === null ||
    ArrayBuffer.isView(options) ||
    Array.isArray(options)
  ) {
    throw new UserError(`${what} takes an object, with any of: ${known.join(', ')}.`);
  }
  const unknown = Object.keys(options).find((field) => !known.includes(field));
  if (unknown !== undefined) throw new UserError(`${what} has no ${unknown}. It takes: ${known.join(', ')}.`);
}

/** For `{ name: settings }`, where `choices` has the fields of each name. */
export function checkChoice(
  what: string,
  choice: object,
  choices: Record<string, readonly string[]>,
): [name: string, settings: Record<string, unknown>] {
  checkFields(what, choice, Object.keys(choices));
  const [entry, ...others] = Object.entries(choice) as [string, Record<string, unknown>][];
  if (!entry || others.length > 0) {
    throw new UserError(`${what} takes one of: ${Object.keys(choices).join(', ')}.`);
  }
  checkFields(`${what}.${entry[0]}`, entry[1], choices[entry[0]]!);
  return entry;
}

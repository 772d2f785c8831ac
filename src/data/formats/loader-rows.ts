/** Checks what a user's loader yields. */
import { MAX_SPARSE_DIMENSION } from '../limits.ts';
import { BadRow, checkFinite, type ParsedRow, type SparseRow } from './row-builder.ts';
import { inIndexOrder } from './sparse-pairs.ts';

const FIELDS = ['id', 'label', 'text', 'features'];

/** What all rows of an input share. */
export interface RowShape {
  id: boolean;
  label: boolean;
  text: boolean;
  /** The dimension of dense features. */
  features: number | 'sparse' | undefined;
}

export function shapeOf({ id, label, text, dense, sparse }: ParsedRow): RowShape {
  const features = sparse ? 'sparse' : dense?.length;
  return { id: id !== undefined, label: label !== undefined, text: text !== undefined, features };
}

export function describeShape({ id, label, text, features }: RowShape): string {
  const parts = [id && 'an id', label && 'a label', text && 'a text', features && `${features} features`];
  return parts.filter(Boolean).join(', ');
}

/** A bare list stands for its features, as in the data functions of LOPQ on Spark. */
export function parseYielded(value: unknown): ParsedRow {
  if (isList(value)) return { dense: denseOf(value) };
  if (typeof value !== 'object' || value === null) {
    throw new BadRow('it is not an object such as { id, features }');
  }
  const stray = Object.keys(value).find((key) => !FIELDS.includes(key));
  if (stray) throw new BadRow(`it has the field "${stray}", which is none of ${FIELDS.join(', ')}`);
  const { id, label, text, features } = value as Record<string, unknown>;
  if (features === undefined && text === undefined) throw new BadRow('it has neither features nor a text');
  const texts = { id: textOf(id, 'id'), label: textOf(label, 'label'), text: textOf(text, 'text') };
  if (features === undefined) return texts;
  return isList(features) ? { ...texts, dense: denseOf(features) } : { ...texts, sparse: sparseOf(features) };
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

function textOf(value: unknown, field: string): string | undefined {
  if (value === undefined || typeof value === 'string') return value;
  if (field === 'id' && Number.isInteger(value) && !Number.isSafeInteger(value)) {
    throw new BadRow('its id is too large for a number to keep its digits; yield it as a string');
  }
  const isNumber = typeof value === 'number' && Number.isFinite(value);
  if (isNumber || typeof value === 'bigint' || typeof value === 'boolean') return String(value);
  throw new BadRow(`its ${field} is neither a string nor a finite number`);
}

function numbersOf(list: unknown, name: string): Float64Array {
  if (!isList(list)) throw new BadRow('its features are neither a list nor { indices, values }');
  const numbers = new Float64Array(list.length);
  for (let at = 0; at < list.length; at++) {
    const value = list[at];
    if (typeof value !== 'number') {
      throw new BadRow(`${name}[${at}] is of type ${typeof value}, not a number`);
    }
    numbers[at] = value;
  }
  return checkFinite(numbers);
}

function denseOf(list: ArrayLike<unknown>): Float64Array {
  if (list.length === 0) throw new BadRow('its features are an empty list');
  return numbersOf(list, 'features');
}

function sparseOf(features: unknown): SparseRow {
  const given = (features ?? {}) as Record<string, unknown>;
  const indices = [...numbersOf(given.indices, 'features.indices')];
  const values = [...numbersOf(given.values, 'features.values')];
  if (indices.length !== values.length) {
    throw new BadRow(`it has ${indices.length} indices and ${values.length} values`);
  }
  const isBelow = (limit: number, index: unknown): index is number =>
    typeof index === 'number' && Number.isInteger(index) && index >= 0 && index < limit;
  const { size } = given;
  if (size !== undefined && !isBelow(MAX_SPARSE_DIMENSION + 1, size)) {
    throw new BadRow(`features.size is not a whole number up to ${MAX_SPARSE_DIMENSION}`);
  }
  if (!indices.every((index) => isBelow(size ?? Infinity, index))) {
    throw new BadRow('its indices are not all whole numbers from 0, below features.size');
  }
  return inIndexOrder({ indices, values, dimension: size }, 'refuse');
}

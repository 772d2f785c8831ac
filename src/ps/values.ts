import { UserError } from '../support/errors.ts';
import type { Numbers, Scalar, Values, ValueType } from './types.ts';

/**
 * Values of any type. They are typed as numbers because one loop serves all four arrays: indexing, comparing,
 * adding and multiplying read the same for bigints. Code that mixes in a literal must use `scalarOf`.
 */
export type Cells = Float64Array<ArrayBuffer>;

export const ARRAYS = {
  float64: Float64Array,
  float32: Float32Array,
  int32: Int32Array,
  int64: BigInt64Array,
};

export function isInteger(type: ValueType): boolean {
  return type === 'int32' || type === 'int64';
}

export function sizeOf(type: ValueType): number {
  return ARRAYS[type].BYTES_PER_ELEMENT;
}

export function newCells(type: ValueType, length: number): Cells {
  return new ARRAYS[type](length) as Cells;
}

export function bytesOf(array: ArrayBufferView): Uint8Array<ArrayBuffer> {
  return new Uint8Array(array.buffer as ArrayBuffer, array.byteOffset, array.byteLength);
}

export function cellsOf(type: ValueType, bytes: Uint8Array): Cells {
  const { buffer, byteOffset, length } = bytes;
  return new ARRAYS[type](buffer as ArrayBuffer, byteOffset, length / sizeOf(type)) as Cells;
}

export function int32sOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Int32Array {
  return new Int32Array(buffer, byteOffset, byteLength / 4);
}

/** As an element of such an array. Headers carry scalars as text, since JSON has no bigint, NaN or Infinity. */
export function scalarOf(type: ValueType, value: string | number): number {
  return (type === 'int64' ? BigInt(value) : Number(value)) as number;
}

/** Refuses a value that an integer type would silently change. */
export function checkedScalar(type: ValueType, value: unknown): Scalar {
  if (typeof value !== 'number' && typeof value !== 'bigint') {
    throw new UserError(`Expected a number, but got ${value === null ? 'null' : typeof value}.`);
  }
  if (!isInteger(type)) return Number(value);
  const fits =
    type === 'int32'
      ? (Number(value) | 0) === Number(value)
      : (typeof value === 'bigint' || Number.isSafeInteger(value)) &&
        BigInt.asIntN(64, BigInt(value)) === BigInt(value);
  if (!fits) {
    throw new UserError(`${value} is not an ${type}. Use a whole number in its range, or a float type.`);
  }
  return type === 'int32' ? Number(value) : BigInt(value);
}

/** Copies only if the type differs. */
export function toCells(type: ValueType, numbers: Numbers): Cells {
  if (numbers instanceof ARRAYS[type]) return numbers as Cells;
  if (typeof (numbers as Numbers | undefined)?.length !== 'number') {
    throw new UserError('The values must be an array or a typed array.');
  }
  const cells = newCells(type, numbers.length);
  const isFloats = numbers instanceof Float32Array || numbers instanceof Float64Array;
  if (isFloats && !isInteger(type)) cells.set(numbers);
  else for (let at = 0; at < cells.length; at++) cells[at] = checkedScalar(type, numbers[at]) as number;
  return cells;
}

export function asValues<Type extends ValueType>(cells: Cells): Values<Type> {
  return cells as Values<Type>;
}

export function describeBytes(bytes: number): string {
  return `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}

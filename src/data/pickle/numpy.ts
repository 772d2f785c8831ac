import { UserError } from '../../support/errors.ts';
import { damaged, nameOf, NdArray } from './values.ts';

const MAX_AXES = 32;

type ElementReader = (view: DataView, offset: number, littleEndian: boolean) => number;

/** By numpy's type code: a kind, then the bytes per element. */
const ELEMENT_READERS = new Map<string, ElementReader>([
  ['f8', (view, offset, little) => view.getFloat64(offset, little)],
  ['f4', (view, offset, little) => view.getFloat32(offset, little)],
  ['f2', (view, offset, little) => halfToNumber(view.getUint16(offset, little))],
  ['i8', (view, offset, little) => Number(view.getBigInt64(offset, little))],
  ['i4', (view, offset, little) => view.getInt32(offset, little)],
  ['i2', (view, offset, little) => view.getInt16(offset, little)],
  ['i1', (view, offset) => view.getInt8(offset)],
  ['u8', (view, offset, little) => Number(view.getBigUint64(offset, little))],
  ['u4', (view, offset, little) => view.getUint32(offset, little)],
  ['u2', (view, offset, little) => view.getUint16(offset, little)],
  ['u1', (view, offset) => view.getUint8(offset)],
  ['b1', (view, offset) => view.getUint8(offset)],
]);

function halfToNumber(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 0x1f;
  const fraction = (bits & 0x3ff) / 1024;
  if (exponent === 0x1f) return fraction === 0 ? sign * Infinity : NaN;
  return exponent === 0 ? sign * fraction * 2 ** -14 : sign * (1 + fraction) * 2 ** (exponent - 15);
}

export class Dtype {
  readonly read: ElementReader;
  readonly size: number;
  littleEndian = true;

  constructor(code: string) {
    const read = ELEMENT_READERS.get(code);
    if (!read) {
      throw new UserError(
        `the pickle holds an array of type ${JSON.stringify(code)}, not of plain numbers. ` +
          "Save it again after .astype('float32')",
      );
    }
    this.read = read;
    this.size = Number(code[1]);
  }

  setState(state: unknown): void {
    const byteOrder = Array.isArray(state) ? nameOf(state[1]) : '';
    if (!['<', '>', '|', '='].includes(byteOrder)) throw damaged('an array has no byte order');
    this.littleEndian = byteOrder !== '>';
  }
}

/** An array as a pickle describes it, none of it checked yet. */
export interface StoredArray {
  shape: unknown;
  dtype: unknown;
  data: Buffer;
  /** 'C' (row-major), 'F' (column-major), or the array's axes as places in the stored shape. */
  order: unknown;
}

export function decodeArray({ shape, dtype, data, order }: StoredArray): NdArray {
  if (!(dtype instanceof Dtype)) throw damaged('an array has no type');
  if (!isCountList(shape)) throw damaged('an array has no shape');
  const count = shape.reduce((product, length) => product * length, 1);
  if (count * dtype.size !== data.length) {
    throw damaged(`an array of shape (${shape.join(', ')}) holds ${data.length} bytes`);
  }
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  const values = new Float64Array(count);
  for (let index = 0; index < count; index++) {
    values[index] = dtype.read(view, index * dtype.size, dtype.littleEndian);
  }
  if (order === 'C') return new NdArray([...shape], values);
  if (order === 'F') return transpose(new NdArray(shape.toReversed(), values), [...shape.keys()].reverse());
  if (!isPermutation(order, shape.length)) throw damaged('an array has no order of axes');
  return transpose(new NdArray(shape, values), order);
}

function isCountList(value: unknown): value is number[] {
  if (!Array.isArray(value) || value.length > MAX_AXES) return false;
  return value.every((count) => Number.isSafeInteger(count) && count >= 0);
}

function isPermutation(value: unknown, length: number): value is number[] {
  return isCountList(value) && value.length === length && value.every((_, axis) => value.includes(axis));
}

/** As numpy's `transpose`: axis i of the result is axis `axes[i]` of the source. */
function transpose(source: NdArray, axes: number[]): NdArray {
  const strideOf = (axis: number) => source.shape.slice(axis + 1).reduce((all, length) => all * length, 1);
  const shape = axes.map((axis) => source.shape[axis]!);
  const strides = axes.map(strideOf);
  const values = source.values.map((_, index) => {
    let offset = 0;
    let rest = index;
    for (let axis = shape.length - 1; axis >= 0; axis--) {
      offset += (rest % shape[axis]!) * strides[axis]!;
      rest = Math.floor(rest / shape[axis]!);
    }
    return source.values[offset]!;
  });
  return new NdArray(shape, values);
}

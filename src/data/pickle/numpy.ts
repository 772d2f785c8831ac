import { UserError } from '../../support/errors.ts';
import { decodeElements, ELEMENT_TYPES, elementBytes } from '../formats/elements.ts';
import { damaged, nameOf, NdArray } from './values.ts';

const MAX_AXES = 32;

export class Dtype {
  readonly code: string;
  isBigEndian = false;

  constructor(code: string) {
    if (!Object.hasOwn(ELEMENT_TYPES, code)) {
      throw new UserError(
        `the pickle holds an array of type ${JSON.stringify(code)}, not of plain numbers. ` +
          "Save it again after .astype('float32')",
      );
    }
    this.code = code;
  }

  setState(state: unknown): void {
    const byteOrder = Array.isArray(state) ? nameOf(state[1]) : '';
    if (!['<', '>', '|', '='].includes(byteOrder)) throw damaged('an array has no byte order');
    this.isBigEndian = byteOrder === '>';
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
  if (count * elementBytes(dtype.code) !== data.length) {
    throw damaged(`an array of shape (${shape.join(', ')}) holds ${data.length} bytes`);
  }
  const values = new Float64Array(decodeElements(data, dtype.code, dtype.isBigEndian));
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

import { NdArray, type PickleValue } from '../../../data/pickle/values.ts';
import { UserError } from '../../../support/errors.ts';

/**
 * A field as one array of `axes` axes. The original keeps its outer axes as tuples or lists of arrays,
 * which are stacked here.
 */
export function arrayField(field: PickleValue | undefined, name: string, axes: number): NdArray {
  const parts = new Set<NdArray>();

  function shapeOf(value: PickleValue | undefined, axesLeft: number): readonly number[] {
    if (value instanceof NdArray && value.shape.length === axesLeft && value.values.length > 0) {
      // Through the memo, a small pickle could list one large array any number of times.
      if (parts.has(value)) throw new UserError(`its ${name} lists the same array twice`);
      parts.add(value);
      return value.shape;
    }
    if (!Array.isArray(value) || value.length === 0 || axesLeft < 2) {
      throw new UserError(`its ${name} is missing, or is not an array of the right kind`);
    }
    const shapes = value.map((part) => shapeOf(part, axesLeft - 1));
    if (new Set(shapes.map(String)).size > 1) throw new UserError(`the parts of its ${name} differ in shape`);
    return [value.length, ...shapes[0]!];
  }

  const shape = shapeOf(field, axes);
  const values = new Float64Array(shape.reduce((product, length) => product * length));
  let offset = 0;
  for (const part of parts) {
    values.set(part.values, offset);
    offset += part.values.length;
  }
  return new NdArray(shape, values);
}

/** The values of an array, once its shape is as expected and each is a finite float32. */
export function checkedValues(array: NdArray, name: string, shape: number[]): Float64Array {
  if (String(array.shape) !== String(shape)) {
    throw new UserError(`its ${name} has the shape (${array.shape.join(', ')}), not (${shape.join(', ')})`);
  }
  if (!array.values.every((value) => Number.isFinite(Math.fround(value)))) {
    throw new UserError(`its ${name} holds NaN or infinity`);
  }
  return array.values;
}

/** Cuts an array along its first axis. */
export function unstacked({ shape: [count = 0, ...shape], values }: NdArray): NdArray[] {
  const length = values.length / count;
  return Array.from({ length: count }, (_, part) => {
    return new NdArray(shape, values.subarray(part * length, (part + 1) * length));
  });
}

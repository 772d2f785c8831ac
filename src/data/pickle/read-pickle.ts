import { UserError } from '../../support/errors.ts';
import { Global } from './builder.ts';
import { Machine } from './machine.ts';
import { Dtype } from './numpy.ts';
import { damaged, MAX_PICKLE_BYTES, NdArray, PickledObject, type PickleValue } from './values.ts';

/** An array takes about 20 instructions, whatever its size. */
const MAX_INSTRUCTIONS = 500_000;
const MAX_NESTING = 32;

/**
 * Reads a pickle of protocol 0 to 5 as plain data. Nothing that it names is imported or run.
 * A refusal is a UserError that says what is wrong; the caller adds where.
 */
export function readPickle(bytes: Uint8Array): PickleValue {
  if (bytes.length > MAX_PICKLE_BYTES) {
    throw new UserError(`the pickle is larger than the limit of ${MAX_PICKLE_BYTES / 1e6} MB`);
  }
  const machine = new Machine(bytes);
  for (let instructions = 1; machine.step(); instructions++) {
    if (instructions > MAX_INSTRUCTIONS) {
      throw new UserError(
        `the pickle has more than the limit of ${MAX_INSTRUCTIONS} instructions. Save numbers as numpy arrays`,
      );
    }
  }
  const value = machine.top();
  checkedHeight(value, 0, new Map());
  return value as PickleValue;
}

/** Reads the pickle in one of LOPQ's input rows: a numpy vector, or a plain list of numbers. */
export function readPickledVector(bytes: Uint8Array): Float64Array {
  const value = readPickle(bytes);
  if (Array.isArray(value) && value.every((entry) => typeof entry === 'number')) {
    return Float64Array.from(value);
  }
  if (!(value instanceof NdArray)) throw new UserError('the pickle does not hold a vector of numbers');
  if (value.shape.filter((length) => length !== 1).length > 1) {
    throw new UserError(`the pickle holds an array of shape (${value.shape.join(', ')}), not one vector`);
  }
  return value.values;
}

/** How deep a value nests. Shared parts are measured once, and a cycle counts as too deep. */
function checkedHeight(value: unknown, depth: number, known: Map<unknown, number>): number {
  if (value instanceof Global || value instanceof Dtype) throw damaged('it holds a type in place of a value');
  const container = value instanceof PickledObject ? value.fields : value;
  if (!Array.isArray(container) && !(container instanceof Map)) return 0;
  let height = known.get(container);
  if (depth + (height ?? 1) > MAX_NESTING) {
    throw new UserError(`the pickle nests deeper than the limit of ${MAX_NESTING} levels`);
  }
  if (height !== undefined) return height;
  height = 1;
  for (const part of container.values()) height = Math.max(height, 1 + checkedHeight(part, depth + 1, known));
  known.set(container, height);
  return height;
}

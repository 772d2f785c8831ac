import { UserError } from '../../support/errors.ts';

export const MAX_PICKLE_BYTES = 500_000_000;

/** A numpy array of any number type, widened to float64. */
export class NdArray {
  readonly shape: readonly number[];
  /** Row-major, whatever order the pickle had. */
  readonly values: Float64Array;

  constructor(shape: readonly number[], values: Float64Array) {
    this.shape = shape;
    this.values = values;
  }
}

/** The only classes that a pickle may name. Their fields are read as data; no code of theirs runs. */
export const MODEL_CLASSES = ['LOPQModel', 'LOPQModelPCA'] as const;
export const MODEL_MODULE = 'lopq.model';

export class PickledObject {
  readonly className: (typeof MODEL_CLASSES)[number];
  readonly fields: PickleDict;

  constructor(className: (typeof MODEL_CLASSES)[number], fields: PickleDict = new Map()) {
    this.className = className;
    this.fields = fields;
  }
}

export type PickleDict = Map<string, PickleValue>;

/** Tuples and lists are both arrays. Python 2's `str` is bytes, except as the key of a dict. */
export type PickleValue =
  null | boolean | number | string | Uint8Array | NdArray | PickledObject | PickleValue[] | PickleDict;

export function damaged(reason: string): UserError {
  return new UserError(`the pickle is damaged, or is not a pickle: ${reason}`);
}

/** Names and codes are `str` in both Pythons, which is bytes in one and text in the other. */
export function nameOf(value: unknown): string {
  const isText = typeof value === 'string' || Buffer.isBuffer(value);
  if (!isText || value.length > 1024) throw damaged('a name or key is not short text');
  return typeof value === 'string' ? value : value.toString('latin1');
}

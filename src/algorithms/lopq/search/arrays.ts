export type CodeArray = Uint8Array | Uint16Array;

/** The most entries that a typed array holds on Node 20, and so the most rows, codes per half, or bytes of ids. */
export const MOST_ENTRIES = 2 ** 32 - 1;

export function codeArrayFor(clusters: number): Uint8ArrayConstructor | Uint16ArrayConstructor {
  return clusters <= 256 ? Uint8Array : Uint16Array;
}

/** A zeroed array of the same type. */
export function arrayLike<Values extends CodeArray | Uint32Array>(values: Values, length: number): Values {
  return new (values.constructor as new (length: number) => Values)(length);
}

/** The same array, or a longer copy. */
export function withRoom<Values extends CodeArray | Uint32Array>(values: Values, length: number): Values {
  if (length <= values.length) return values;
  const larger = arrayLike(values, Math.min(2 * length, MOST_ENTRIES));
  larger.set(values);
  return larger;
}

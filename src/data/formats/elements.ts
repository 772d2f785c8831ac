import type { Numbers } from './fixed-rows.ts';

interface ElementType {
  /** What holds every such value exactly, or as nearly as any can. */
  column: 'float32' | 'float64' | 'int32';
  view(littleEndian: ArrayBuffer): Numbers;
}

/** By numpy's codes: a kind, then a size in bytes. */
export const ELEMENT_TYPES: Record<string, ElementType> = {
  b1: { column: 'int32', view: (buffer) => new Uint8Array(buffer) },
  u1: { column: 'int32', view: (buffer) => new Uint8Array(buffer) },
  i1: { column: 'int32', view: (buffer) => new Int8Array(buffer) },
  u2: { column: 'int32', view: (buffer) => new Uint16Array(buffer) },
  i2: { column: 'int32', view: (buffer) => new Int16Array(buffer) },
  i4: { column: 'int32', view: (buffer) => new Int32Array(buffer) },
  u4: { column: 'float64', view: (buffer) => new Float64Array(new Uint32Array(buffer)) },
  i8: { column: 'float64', view: (buffer) => Float64Array.from(new BigInt64Array(buffer), Number) },
  u8: { column: 'float64', view: (buffer) => Float64Array.from(new BigUint64Array(buffer), Number) },
  f2: { column: 'float32', view: (buffer) => Float32Array.from(new Uint16Array(buffer), widenHalf) },
  f4: { column: 'float32', view: (buffer) => new Float32Array(buffer) },
  f8: { column: 'float64', view: (buffer) => new Float64Array(buffer) },
};

export function elementBytes(code: string): number {
  return Number(code[1]);
}

/** The values in a copy of the bytes. */
export function decodeElements(bytes: Uint8Array, code: string, isBigEndian: boolean): Numbers {
  const { buffer } = new Uint8Array(bytes);
  const size = elementBytes(code);
  if (isBigEndian && size === 2) Buffer.from(buffer).swap16();
  if (isBigEndian && size === 4) Buffer.from(buffer).swap32();
  if (isBigEndian && size === 8) Buffer.from(buffer).swap64();
  return ELEMENT_TYPES[code]!.view(buffer);
}

export function widenHalf(bits: number): number {
  const exponent = (bits >> 10) & 31;
  const mantissa = bits & 1023;
  let size = exponent === 0 ? mantissa * 2 ** -24 : (1024 + mantissa) * 2 ** (exponent - 25);
  if (exponent === 31) size = mantissa === 0 ? Infinity : NaN;
  return bits >> 15 === 1 ? -size : size;
}

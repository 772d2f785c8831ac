import { kernels } from './choose-kernels.ts';

const FLOATS_PER_CACHE_LINE = 16;
/** V8 keeps an array of up to 64 bytes in its heap, where it moves. */
const SPARE_FLOATS = 2 * FLOATS_PER_CACHE_LINE;

/** Zeros that start a cache line: a vector that straddles two lines takes twice as long to load. */
export function alignedFloats(length: number): Float32Array {
  const values = new Float32Array(length + SPARE_FLOATS);
  const start = kernels().floatsToCacheLine({ values });
  return values.subarray(start, start + length);
}

export function alignedCopy(values: Float32Array): Float32Array {
  const copy = alignedFloats(values.length);
  copy.set(values);
  return copy;
}

import { kernels } from '../kernels/choose-kernels.ts';
import type { ReducibleArray, Reduction } from './gang.ts';

/** Up to this many bytes over all ranks, each rank folds everything itself: that saves a second meeting. */
export const SMALL_REDUCTION_BYTES = 64 * 1024;

/** Under this length, calling a kernel costs more than it saves. */
const LEAST_KERNEL_LENGTH = 4096;

/** Combines `parts` into `target`, element by element and strictly in order. */
export function foldInto(target: ReducibleArray, parts: ReducibleArray[], operation: Reduction): void {
  for (const part of parts) {
    if (operation === 'sum' && target instanceof Float32Array) addFloat32s(target, part as Float32Array);
    else COMBINE[operation](target, part);
  }
}

/** The sum of float32s has a loop of its own: one that has seen several kinds of array is far slower. */
function addFloat32s(target: Float32Array, part: Float32Array): void {
  if (target.length >= LEAST_KERNEL_LENGTH) return kernels().addFloats({ target, values: part });
  for (let index = 0; index < target.length; index++) target[index]! += part[index]!;
}

const COMBINE: Record<Reduction, (target: ReducibleArray, part: ReducibleArray) => void> = {
  sum(target, part) {
    for (let index = 0; index < target.length; index++) target[index]! += part[index]!;
  },
  min(target, part) {
    for (let index = 0; index < target.length; index++) {
      target[index] = Math.min(target[index]!, part[index]!);
    }
  },
  max(target, part) {
    for (let index = 0; index < target.length; index++) {
      target[index] = Math.max(target[index]!, part[index]!);
    }
  },
};

/** The elements that one rank folds when the work is shared out. */
export function sliceOf(values: ReducibleArray, rank: number, size: number): ReducibleArray {
  const boundary = (owner: number) => Math.floor((values.length * owner) / size);
  return values.subarray(boundary(rank), boundary(rank + 1));
}

export function bytesOf(values: ReducibleArray): Uint8Array {
  return new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
}

/** Views `bytes` as numbers of the same type as `model`. */
export function viewLike(model: ReducibleArray, bytes: Uint8Array): ReducibleArray {
  const View = model.constructor as new (
    buffer: ArrayBufferLike,
    byteOffset: number,
    length: number,
  ) => ReducibleArray;
  return new View(bytes.buffer, bytes.byteOffset, bytes.byteLength / model.BYTES_PER_ELEMENT);
}

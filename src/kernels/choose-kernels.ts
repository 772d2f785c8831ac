import type { Kernels } from './kernels.ts';
import { referenceKernels } from './reference/reference-kernels.ts';

/** The kernels of this thread. */
export function kernels(): Kernels {
  return referenceKernels;
}

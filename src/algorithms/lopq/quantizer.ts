import { kernels } from '../../kernels/choose-kernels.ts';
import { transposed } from '../../kernels/floats.ts';
import type { Codebooks, FloatArray } from '../../kernels/kernels.ts';
import { UserError } from '../../support/errors.ts';

/** What a .lopq file holds. With h = dimension / 2, every array has the first half of a vector first. */
export interface Quantizer {
  /** D. */
  dimension: number;
  /** V, per half. */
  coarseClusters: number;
  /** M. In a partial model this and the next are only what was intended. */
  subquantizers: number;
  /** S. */
  subquantizerClusters: number;
  /** 2 × V × h. */
  coarseCentroids: Float32Array;
  /** Absent before the rotations step. */
  rotations?: Rotations;
  /** M × S × (D / M). Absent before the subquantizers step. */
  fineCentroids?: Float32Array;
}

export interface Rotations {
  /** 2 × V × h × h: a row per output entry. */
  matrices: Float32Array;
  /** 2 × V × h: each cluster's mean residual. */
  means: Float32Array;
}

export const HALVES = 2;

/** Refuses a partial model, which cannot encode or search. */
export function requireComplete<Model extends Quantizer>(model: Model): Model & Required<Quantizer> {
  const { rotations, fineCentroids } = model;
  if (rotations && fineCentroids) return { ...model, rotations, fineCentroids };
  const steps = rotations ? 'subquantizers' : 'rotations, subquantizers';
  throw new UserError(
    `The LOPQ model is only partly trained. Finish it in a TrainJob with lopq.from and lopq.steps: [${steps}].`,
  );
}

export function codebooksOf(centroids: FloatArray, pieces: number, dimension: number): Codebooks {
  const clusters = centroids.length / dimension;
  return { pieces, clusters, width: dimension / pieces, centroids: new Float64Array(centroids) };
}

/** Writes R·(half − centroid − mean) for both halves of each row, given two coarse codes per row. */
export type Rotate = (rows: FloatArray, coarseCodes: Int32Array, output: FloatArray) => void;

export function rotator({ dimension, coarseCentroids }: Quantizer, { matrices, means }: Rotations): Rotate {
  const codebooks = codebooksOf(coarseCentroids, HALVES, dimension);
  const { width, centroids } = codebooks;
  for (let entry = 0; entry < means.length; entry++) centroids[entry]! += means[entry]!;
  const byColumn = transposed(matrices, width, width);
  return (rows, codes, output) => {
    kernels().project({ rows, codebooks, codes, matrices: byColumn, outputWidth: width, output });
  };
}

/** Few enough for the rotated rows to stay in the processor's cache. */
const ENCODED_TOGETHER = 1024;

/** A function from prepared rows to their codes: count × 2 and count × M. */
export function encoder(
  quantizer: Required<Quantizer>,
): (rows: Float32Array) => { coarse: Int32Array; fine: Int32Array } {
  const { dimension, subquantizers } = quantizer;
  const coarseBooks = codebooksOf(quantizer.coarseCentroids, HALVES, dimension);
  const fineBooks = codebooksOf(quantizer.fineCentroids, subquantizers, dimension);
  const rotate = rotator(quantizer, quantizer.rotations);
  const scratch = new Float64Array(ENCODED_TOGETHER * dimension);
  return (allRows) => {
    const count = allRows.length / dimension;
    const coarse = new Int32Array(count * HALVES);
    const fine = new Int32Array(count * subquantizers);
    for (let first = 0; first < count; first += ENCODED_TOGETHER) {
      const end = first + ENCODED_TOGETHER;
      const rows = allRows.subarray(first * dimension, end * dimension);
      const coarseCodes = coarse.subarray(first * HALVES, end * HALVES);
      const fineCodes = fine.subarray(first * subquantizers, end * subquantizers);
      const rotated = scratch.subarray(0, rows.length);
      kernels().nearest({ rows, codebooks: coarseBooks, codes: coarseCodes });
      rotate(rows, coarseCodes, rotated);
      kernels().nearest({ rows: rotated, codebooks: fineBooks, codes: fineCodes });
    }
    return { coarse, fine };
  };
}

import type { LopqSettings } from '../../api/algorithms.ts';
import { UserError } from '../../support/errors.ts';
import type { InputShape } from '../algorithm.ts';
import { requireDimension, requireRowsFor } from '../model-input.ts';
import { checkProjection } from '../pca/fit-projection.ts';
import { inputDimensionOf, type LopqModel } from './model.ts';
import { HALVES } from './quantizer.ts';

const DEFAULT_SUBQUANTIZERS = 8;
/** Rotation entries in a model: 256 MiB in its file, and twice that in each rank. */
const MOST_ROTATION_VALUES = 2 ** 26;
const MOST_AUTO_ROTATION_VALUES = 2 ** 23;

export function subquantizersOf(settings: LopqSettings, from: LopqModel | undefined): number {
  // The header of a partial model may leave the count out, which reads as zero.
  return settings.subquantizers ?? (from?.subquantizers || DEFAULT_SUBQUANTIZERS);
}

/** `dimension` is that of prepared rows. */
export function coarseClustersOf(
  settings: LopqSettings,
  from: LopqModel | undefined,
  { rows, dimension }: { dimension: number; rows: number },
): number {
  if (settings.coarseClusters !== 'auto') return settings.coarseClusters;
  if (from) return from.coarseClusters;
  // At least four rows to a cell, and twice the rows that a cluster needs for a rotation of its own.
  const most = Math.min(
    Math.sqrt(rows / 4),
    rows / dimension,
    MOST_AUTO_ROTATION_VALUES / rotationValues(1, dimension),
  );
  return 2 ** Math.max(0, Math.floor(Math.log2(most)));
}

function rotationValues(coarseClusters: number, dimension: number): number {
  return HALVES * coarseClusters * (dimension / HALVES) ** 2;
}

/** A new projection moves every row, so it goes with new coarse centroids. Otherwise that of `from` stays. */
export function trainsProjection(settings: LopqSettings): boolean {
  return settings.pca !== undefined && settings.steps.includes('coarse');
}

export function checkLopq(settings: LopqSettings, input: InputShape, from: LopqModel | undefined): void {
  checkSteps(settings);
  if (from && !settings.steps.includes('coarse')) checkKeptCoarse(settings, from);
  if (from && settings.steps.every((step) => step === 'subquantizers')) checkKeptRotations(settings, from);
  const dimension = preparedDimension(settings, input, from);
  checkSubquantizers(subquantizersOf(settings, from), dimension);
  checkRowCount(settings, input.rows, from);
  if (dimension === undefined) return;
  const coarseClusters = coarseClustersOf(settings, from, { dimension, rows: input.rows ?? 1 });
  if (rotationValues(coarseClusters, dimension) > MOST_ROTATION_VALUES) {
    refuse(
      `coarseClusters: ${coarseClusters} clusters at dimension ${dimension} need over 256 MiB of rotations. ` +
        'Ask for fewer, or reduce the dimension with lopq.pca.dimensions.',
    );
  }
}

function refuse(problem: string): never {
  throw new UserError(`algorithm.lopq.${problem}`);
}

function checkSteps({ steps, from }: LopqSettings): void {
  if (steps.includes('coarse') && steps.includes('subquantizers') && !steps.includes('rotations')) {
    refuse(
      'steps: new coarse centroids need new rotations before subquantizers can be trained. Add rotations.',
    );
  }
  if (!steps.includes('coarse') && !from) {
    refuse('steps leaves out coarse, so lopq.from must name a model that supplies the coarse centroids.');
  }
}

function checkKeptCoarse({ coarseClusters, pca, normalize }: LopqSettings, from: LopqModel): void {
  const remedy = 'Remove the field, or train all steps.';
  if (coarseClusters !== 'auto' && coarseClusters !== from.coarseClusters) {
    refuse(
      `coarseClusters is ${coarseClusters}, but the lopq.from model has ${from.coarseClusters}. ${remedy}`,
    );
  }
  if (pca && (pca.dimensions ?? from.pca?.inputDimension) !== (from.pca?.outputDimension ?? 0)) {
    refuse(`pca differs from the projection that the lopq.from model was trained with. ${remedy}`);
  }
  if (normalize && !from.normalize) {
    refuse(`normalize is set, but the lopq.from model was trained without it. ${remedy}`);
  }
}

function checkKeptRotations(settings: LopqSettings, from: LopqModel): void {
  if (!from.rotations) refuse('from names a model that has no rotations. Add rotations to lopq.steps.');
  if (from.subquantizers > 0 && subquantizersOf(settings, from) !== from.subquantizers) {
    refuse(
      `subquantizers is ${settings.subquantizers}, but the rotations of the lopq.from model are for ` +
        `${from.subquantizers}. Add rotations to lopq.steps.`,
    );
  }
}

function preparedDimension(
  settings: LopqSettings,
  input: InputShape,
  from: LopqModel | undefined,
): number | undefined {
  if (trainsProjection(settings)) {
    checkProjection(settings.pca!, input, 'lopq.pca');
    return settings.pca!.dimensions ?? input.dimension;
  }
  if (!from) return input.dimension;
  if (input.dimension !== undefined) {
    requireDimension(input.dimension, inputDimensionOf(from), 'the lopq.from model');
  }
  return from.dimension;
}

function checkSubquantizers(subquantizers: number, dimension: number | undefined): void {
  if (subquantizers % HALVES === 0 && (dimension ?? 0) % subquantizers === 0) return;
  if (dimension === undefined) {
    refuse(`subquantizers is ${subquantizers}, but must be even: each half of a vector gets half.`);
  }
  const fitting = Array.from({ length: dimension }, (_, index) => index + 1).filter(
    (count) => count % HALVES === 0 && dimension % count === 0,
  );
  const reduce = 'lopq.pca.dimensions to a multiple of it';
  const remedy =
    fitting.length > 0
      ? `Choose one of ${fitting.slice(0, 12).join(', ')}, or set ${reduce}`
      : `Set ${reduce}`;
  refuse(
    `subquantizers is ${subquantizers}, but must be even and divide the dimension, ${dimension}. ${remedy}.`,
  );
}

function checkRowCount(settings: LopqSettings, rows: number | undefined, from: LopqModel | undefined): void {
  const { steps, coarseClusters, subquantizerClusters, subquantizerSample } = settings;
  if (steps.includes('coarse')) {
    requireRowsFor(
      'lopq.coarseClusters',
      coarseClusters === 'auto' ? (from?.coarseClusters ?? 1) : coarseClusters,
      rows,
    );
  }
  if (rows === undefined || !steps.includes('subquantizers')) return;
  requireRowsFor('lopq.subquantizerClusters', subquantizerClusters, rows);
  checkSample(settings, Math.round(rows * subquantizerSample));
}

export function checkSample(
  { subquantizerClusters, subquantizerSample }: LopqSettings,
  sampledRows: number,
): void {
  if (sampledRows >= subquantizerClusters) return;
  refuse(
    `subquantizerSample of ${subquantizerSample} leaves ${sampledRows} rows for ${subquantizerClusters} ` +
      'subquantizerClusters. Raise the share, or ask for fewer clusters.',
  );
}

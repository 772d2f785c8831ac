import type { LopqSettings } from '../../api/algorithms.ts';
import type { Metrics } from '../../api/status.ts';
import type { TrainContext, TrainResult } from '../algorithm.ts';
import { assignRows, fitFromSample, type Assignment } from '../kmeans/fit-codebooks.ts';
import { fitProjection, type FittedProjection } from '../pca/fit-projection.ts';
import { bytesOf } from '../safetensors.ts';
import { derivedRows, during, sampleRows, type SpreadRows, type Work } from '../spread-rows.ts';
import { lopqFindings } from './findings.ts';
import { readLopqFiles, writeLopqFiles, type LopqModel } from './model.ts';
import { preparer, type Preparation } from './preparation.ts';
import { codebooksOf, HALVES, rotator, type Quantizer, type Rotations } from './quantizer.ts';
import { fitRotations, isTooSmall } from './rotations.ts';
import { checkSample, coarseClustersOf, subquantizersOf, trainsProjection } from './sizes.ts';

type Context = TrainContext<LopqSettings>;

/** Where each stage starts and ends, as shares of all training. */
const STAGES = {
  pca: [0, 0.05],
  coarse: [0.05, 0.25],
  rotations: [0.25, 0.4],
  subquantizers: [0.4, 0.95],
  measuring: [0.95, 1],
} as const;

/** Steps before the first one trained come from the `from` model. Those after the last would be stale, and go. */
export async function trainLopq(context: Context): Promise<TrainResult> {
  const { settings } = context;
  const from = context.from && readLopqFiles(context.from);
  const { preparation, rows, projection } = await prepareRows(context, from);
  const metrics: Metrics = projection ? { explainedVariance: projection.explainedVariance } : {};
  const model: LopqModel = {
    ...preparation,
    dimension: rows.dimension,
    subquantizers: subquantizersOf(settings, from),
    subquantizerClusters: settings.subquantizerClusters,
    ...(await coarseStep(context, rows, from)),
  };
  metrics.coarseClusters = model.coarseClusters;
  const coarseBooks = codebooksOf(model.coarseCentroids, HALVES, model.dimension);
  const coarse = await assignRows(during(stageOf(context, 'rotations', rows), 0, 0.1), coarseBooks);
  if (settings.steps.includes('rotations')) {
    model.rotations = await rotationsStep(context, rows, model, coarse);
  }
  let fine: Assignment | undefined;
  if (settings.steps.includes('subquantizers')) {
    model.rotations ??= from!.rotations!;
    ({ fineCentroids: model.fineCentroids, fine } = await subquantizersStep(context, rows, model, coarse));
    metrics.meanSquaredError = fine.meanSquaredError;
  }
  const work = during(stageOf(context, 'measuring', rows), 1, 1);
  const training = { work, input: context.rows, coarse, fine, projection };
  return { files: writeLopqFiles(model), metrics, findings: await lopqFindings(model, training) };
}

function stageOf({ gang, progress }: Context, stage: keyof typeof STAGES, rows: SpreadRows): Work {
  const [start, end] = STAGES[stage];
  return during({ rows, gang, progress: (share, pace) => progress(stage, share, pace) }, start, end);
}

async function prepareRows(
  context: Context,
  from: LopqModel | undefined,
): Promise<{ preparation: Preparation; rows: SpreadRows; projection?: FittedProjection }> {
  const { settings, rows, checkpoints } = context;
  const preparation = { pca: from?.pca, normalize: settings.normalize || (from?.normalize ?? false) };
  let fitted: FittedProjection | undefined;
  if (trainsProjection(settings)) {
    fitted = await fitProjection(stageOf(context, 'pca', rows), settings.pca!, checkpoints);
    preparation.pca = fitted.projection;
  }
  if (!preparation.pca && !preparation.normalize) return { preparation, rows };
  const dimension = preparation.pca?.outputDimension ?? rows.dimension;
  return {
    preparation,
    rows: derivedRows(rows, dimension, preparer({ ...preparation, dimension })),
    projection: fitted,
  };
}

async function coarseStep(
  context: Context,
  rows: SpreadRows,
  from: LopqModel | undefined,
): Promise<Pick<Quantizer, 'coarseClusters' | 'coarseCentroids'>> {
  const { settings, random, checkpoints } = context;
  const coarseClusters = coarseClustersOf(settings, from, { rows: rows.total, dimension: rows.dimension });
  if (!settings.steps.includes('coarse')) return { coarseClusters, coarseCentroids: from!.coarseCentroids };
  const { centroids } = await fitFromSample({
    ...stageOf(context, 'coarse', rows),
    name: 'coarse',
    pieces: HALVES,
    clusters: coarseClusters,
    iterations: settings.iterations,
    random: random.fork('coarse'),
    checkpoints,
  });
  return { coarseClusters, coarseCentroids: new Float32Array(centroids) };
}

async function rotationsStep(
  context: Context,
  rows: SpreadRows,
  model: Quantizer,
  assignment: Assignment,
): Promise<Rotations> {
  const saved = await context.checkpoints.stage('rotations', async () => {
    const work = stageOf(context, 'rotations', rows);
    const codebooks = codebooksOf(model.coarseCentroids, HALVES, model.dimension);
    const small = assignment.counts.filter((count) => isTooSmall(count, codebooks.width)).length;
    if (small > 0) {
      context.warn(
        `${small} of ${assignment.counts.length} coarse clusters have too few rows for a rotation ` +
          `(under ${Math.max(codebooks.width, 2)}), and stay unrotated. If they are many, lower lopq.coarseClusters.`,
      );
    }
    const { matrices, means } = await fitRotations(
      during(work, 0.1, 1),
      { codebooks, assignment },
      model.subquantizers,
    );
    return Buffer.concat([bytesOf(means), bytesOf(matrices)]);
  });
  const values = new Float32Array(new Uint8Array(saved).buffer);
  const meanCount = model.coarseCentroids.length;
  return { means: values.subarray(0, meanCount), matrices: values.subarray(meanCount) };
}

async function subquantizersStep(
  context: Context,
  rows: SpreadRows,
  model: Quantizer,
  coarse: Assignment,
): Promise<{ fineCentroids: Float32Array; fine: Assignment }> {
  const { settings, random, checkpoints } = context;
  const { dimension } = model;
  const rotate = rotator(model, model.rotations!);
  const allRotated = derivedRows(rows, dimension, (values, block) => {
    const output = new Float32Array(values.length);
    rotate(values, coarse.codes[block]!, output);
    return output;
  });
  const sample =
    settings.subquantizerSample < 1
      ? derivedRows(await subquantizerSample(context, allRotated), dimension, (values) => values)
      : allRotated;
  const codebooks = await fitFromSample({
    ...stageOf(context, 'subquantizers', sample),
    name: 'subquantizers',
    pieces: model.subquantizers,
    clusters: model.subquantizerClusters,
    iterations: settings.iterations,
    random: random.fork('subquantizers'),
    checkpoints,
  });
  const fine = await assignRows(stageOf(context, 'measuring', allRotated), codebooks);
  return { fineCentroids: new Float32Array(codebooks.centroids), fine };
}

async function subquantizerSample(
  { settings, random, gang }: Context,
  rows: SpreadRows,
): Promise<SpreadRows> {
  const sample = await sampleRows(
    { rows, gang },
    settings.subquantizerSample,
    random.fork('subquantizer sample'),
  );
  checkSample(settings, sample.total);
  return sample;
}

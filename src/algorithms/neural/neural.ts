import type { NeuralSettings } from '../../api/neural.ts';
import type { Metrics } from '../../api/status.ts';
import { UserError } from '../../support/errors.ts';
import type { InputShape, ModelFiles, RowAlgorithm, TrainResult } from '../algorithm.ts';
import { allFinite } from '../safetensors.ts';
import { sampledRows } from '../scoring/sample.ts';
import { timetableOf } from './batches.ts';
import { divergence, historyFile, scaledHistory, type History } from './history.ts';
import { trainHogwild } from './hogwild.ts';
import { shapeText, sizeOf } from './layers/layer.ts';
import { readBlueprint, readStateDict, writeNeuralFiles, type Blueprint } from './model.ts';
import { checkOutput, examplesOf, findObjective, foldTargetScale } from './objective.ts';
import { writeOnnx } from './onnx.ts';
import { planNetwork, type Plan } from './plan.ts';
import { loadNeural } from './predict.ts';
import { findScale, ranges, scaleOfFeature, type Scale } from './scaling.ts';
import { historyChart, prepareScoring } from './score.ts';
import { MOST_LOCKED_WEIGHTS } from './server-weights.ts';
import { trainInStep } from './sync.ts';
import { checkStateDict, listNames, startingWeights, unusedNames } from './tensors.ts';
import type { NeuralContext } from './training.ts';

const ROWS_LOOKED_AT = 1000;
const LARGEST_UNSCALED_FEATURE = 100;

export const neural: RowAlgorithm<NeuralSettings> = { takes: 'rows', check, train, load: loadNeural };

function check(settings: NeuralSettings, { dimension, hasLabels }: InputShape, from?: ModelFiles): void {
  const { layers, inputShape, epochs } = settings;
  checkFeatureCount(inputShape, dimension);
  // The length of a flat list decides no layer's fit, so any will do until it is known.
  const plan = planNetwork(layers, inputShape ?? [dimension ?? 1]);
  checkTrainable(plan, settings);
  if (!inputShape && dimension === undefined) return;
  if (hasLabels !== undefined) checkOutput(plan, settings, hasLabels);
  if (from) checkStateDict(plan, readStateDict(from, plan), epochs !== 0);
}

function checkFeatureCount(inputShape: number[] | undefined, dimension: number | undefined): void {
  if (dimension === 0) throw new UserError('algorithm.neural needs features. Set input.features.');
  if (!inputShape || dimension === undefined || sizeOf(inputShape) === dimension) return;
  throw new UserError(
    `algorithm.neural.inputShape ${shapeText(inputShape)} holds ${sizeOf(inputShape)} values, ` +
      `but the rows have ${dimension}. Change it, or choose the columns with input.features.`,
  );
}

function checkTrainable({ layers, ends }: Plan, { scale = 'none', epochs, lock }: NeuralSettings): void {
  if (layers[0]!.kind === 'embedding' && scale !== 'none') {
    throw new UserError(
      `${layers[0]!.title} takes whole numbers as they are. Remove algorithm.neural.scale.`,
    );
  }
  if (ends.trained === 0 && epochs !== 0) {
    throw new UserError(
      'algorithm.neural.layers has no weights to train. Add a layer such as linear, or remove frozen.',
    );
  }
  if (lock && ends.trained > MOST_LOCKED_WEIGHTS) {
    throw new UserError(
      `algorithm.neural.lock covers at most ${MOST_LOCKED_WEIGHTS} weights, and the network trains ${ends.trained}. Remove it.`,
    );
  }
}

async function train(context: NeuralContext): Promise<TrainResult> {
  const { settings, rows, gang, from } = context;
  const { layers, inputShape = [rows.features.dimension] } = settings;
  const plan = planNetwork(layers, inputShape);
  const earlier = from && readBlueprint(from);
  const objective = await findObjective(context, plan, earlier);
  const { task, loss, classes } = objective;
  const score = await prepareScoring(context, objective);
  const blueprint = {
    layers,
    inputShape,
    plan,
    task,
    loss,
    classes,
    scale: await scaleFor(context, earlier),
  };
  await checkFeatureSizes(context, blueprint);

  const timetable = timetableOf(settings, rows.total);
  const lossFactor = objective.unit ** 2;
  const fit = settings.mode === 'hogwild' && timetable.steps > 0 ? trainHogwild : trainInStep;
  const { weights, history: ofTargets } = await fit(context, {
    blueprint,
    timetable,
    lossFactor,
    start: () => firstWeights(context, plan),
    examples: examplesOf(rows, objective),
    validation: context.validation && examplesOf(context.validation, objective),
  });
  foldTargetScale(plan, weights, objective);
  const history = scaledHistory(ofTargets, lossFactor);
  const metrics = metricsOf(history, settings, timetable.stepsPerEpoch);
  if (!allFinite(weights)) throw divergence(metrics.steps!);

  const model = { ...blueprint, weights };
  const scored = await score(model);
  if (gang.rank > 0) return { files: {}, metrics };
  await context.saveFile('model.onnx', writeOnnx(model), { isPartOfModel: false });
  await context.saveFile('history.jsonl', historyFile(history), { isPartOfModel: false });
  const curves = history.epochs.length > 0 ? [historyChart(history, blueprint, timetable.stepsPerEpoch)] : [];
  return {
    files: writeNeuralFiles(model, metrics.steps!),
    metrics: { weights: plan.weightCount, ...metrics, ...scored.metrics },
    findings: () => ({ scores: scored.scores, charts: [...curves, ...scored.charts] }),
  };
}

/** Starting weights suit only features that are scaled as theirs were. */
async function scaleFor(
  { settings, gang, rows }: NeuralContext,
  earlier: Blueprint | undefined,
): Promise<Scale> {
  const fitsRows = earlier && sizeOf(earlier.inputShape) === rows.features.dimension;
  return settings.scale === undefined && fitsRows
    ? earlier.scale
    : findScale(gang, rows, settings.scale ?? 'none');
}

async function checkFeatureSizes(
  context: NeuralContext,
  { task, loss, scale, layers }: Blueprint,
): Promise<void> {
  const { gang, rows, settings, from, warn } = context;
  const { centres: lowest, spreads } = await ranges(gang, sampledRows(rows, ROWS_LOOKED_AT));
  let [least, most] = [Infinity, -Infinity];
  for (const [feature, value] of lowest.entries()) {
    const [centre, multiplier] = scaleOfFeature(scale, feature);
    least = Math.min(least, (value - centre) * multiplier);
    most = Math.max(most, (value + spreads[feature]! - centre) * multiplier);
  }
  const span = `Features run from ${Number(least.toPrecision(3))} to ${Number(most.toPrecision(3))}`;
  // A rounded multiplier, such as 0.00393 for 1 / 255, passes 1 a little.
  if (task === 'reconstruct' && loss === 'binaryCrossEntropy' && (least < 0 || most > 1.01)) {
    throw new UserError(
      `${span}, but binaryCrossEntropy needs them from 0 to 1. Set algorithm.neural.scale to minMax.`,
    );
  }
  const hasChosen = settings.scale !== undefined || from || layers[0]!.embedding || layers[0]!.batchNorm;
  if (hasChosen || Math.max(-least, most) <= LARGEST_UNSCALED_FEATURE) return;
  warn(
    `${span}, and networks learn best from those near 1. Set algorithm.neural.scale, such as to standard or minMax.`,
  );
}

function firstWeights({ from, random, warn }: NeuralContext, plan: Plan): Float32Array {
  const known = from && readStateDict(from, plan);
  if (known) {
    const fresh = checkStateDict(plan, known, true).map(({ name }) => name);
    if (fresh.length > 0) {
      warn(`The weights in from have no layer ${listNames(fresh)}, which starts at random.`);
    }
    const unused = unusedNames(plan, known);
    if (unused.length > 0) warn(`No layer takes the tensors ${listNames(unused)} of from.`);
  }
  return startingWeights(plan, random.fork('neural weights'), known);
}

/** The losses are those of the epoch whose weights are kept. */
function metricsOf({ epochs, best }: History, { patience }: NeuralSettings, stepsPerEpoch: number): Metrics {
  const steps = epochs.at(-1)?.step ?? 0;
  const kept = patience ? epochs[best] : epochs.at(-1);
  return {
    epochs: steps / stepsPerEpoch,
    steps,
    ...(kept && patience && { bestEpoch: best + 1 }),
    ...(kept && { trainingLoss: kept.trainingLoss }),
    ...(Number.isFinite(kept?.validationLoss) && { validationLoss: kept!.validationLoss! }),
  };
}

import type { LinearSettings } from '../../api/linear.ts';
import type { Gang } from '../../gang/gang.ts';
import { strideFor } from '../../kernels/linear-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { RankRows, RowAlgorithm } from '../algorithm.ts';
import { classNumbers, findClasses, labelValues, warnOfEqualClasses } from '../labels.ts';
import { allFinite } from '../safetensors.ts';
import { prepareScorer } from '../scoring/scorer.ts';
import { fitWeights, type Fit } from './descent.ts';
import { mixExamples } from './examples.ts';
import { lossOf } from './losses.ts';
import { loadLinear, outputsFor, writeLinearFiles, type LinearModel } from './model.ts';
import { findScaling, type Scaling } from './scaling.ts';
import { scoreLinear, weightChart } from './score.ts';
import { toSparse } from './sparse-rows.ts';

/** Every rank holds several copies of the weights. */
const MOST_WEIGHTS = 2 ** 27;
/** A model whose loss is this many times that of a model of zeros has diverged. */
const DIVERGED_LOSS_RATIO = 10;

/** What the model is fitted to. A label is `centre + unit × target`; classes have 0 and 1 there. */
interface Targets {
  classes?: string[];
  targets: Float32Array;
  centre: number;
  unit: number;
}

export const linear: RowAlgorithm<LinearSettings> = {
  takes: 'rows',

  check(_settings, { dimension, hasLabels }) {
    if (hasLabels === false) {
      throw new UserError('algorithm.linear needs labels. Set input.label, or input.labelsUri.');
    }
    if (dimension === 0) throw new UserError('algorithm.linear needs features. Set input.features.');
    requireRoom(dimension ?? 1, 1);
  },

  async train(context) {
    const { settings, rows, gang, random, warn } = context;
    const { loss, intercept } = settings;
    const labels = await targetsOf(gang, rows, settings);
    warnOfEqualClasses(labels.classes ?? [], warn);
    const outputs = outputsFor(labels.classes);
    requireRoom(rows.features.dimension, outputs);
    const scorer = await prepareScorer(context, labels.classes);

    const features = toSparse(rows.features, rows.count);
    const scaling = await findScaling(gang, { features, total: rows.total }, settings);
    const preparation = { scaling, intercept, random: random.fork('linear ranks'), first: rows.first };
    const examples = await mixExamples(gang, { features, targets: labels.targets }, preparation);
    const fit = await fitWeights(context, examples, { scaling, outputs });
    const lossOfZeros = lossOf(loss, new Float64Array(outputs), 1);
    if (!allFinite(fit.weights) || !(fit.loss <= DIVERGED_LOSS_RATIO * lossOfZeros)) {
      throw divergence(fit, settings);
    }

    const model = { loss, classes: labels.classes, ...unscaled(fit, scaling, labels) };
    const { scores, charts, ...scored } = await scoreLinear(model, scorer);
    const metrics = { epochs: fit.epochs, trainingLoss: fit.loss * labels.unit ** 2, ...scored.metrics };
    const findings = () => ({ scores, charts: [...charts, weightChart(model)] });
    return { files: writeLinearFiles(model), metrics, findings };
  },

  load: loadLinear,
};

function requireRoom(dimension: number, outputs: number): void {
  if (dimension * strideFor(outputs) <= MOST_WEIGHTS) return;
  throw new UserError(
    `algorithm.linear would need ${dimension} × ${outputs} weights, and holds at most ${MOST_WEIGHTS}. ` +
      'Use fewer features or classes.',
  );
}

function divergence({ loss }: Fit, { stepSize, scale }: LinearSettings): UserError {
  const remedies = [
    stepSize === undefined
      ? 'Set a small algorithm.linear.stepSize'
      : 'Lower or remove algorithm.linear.stepSize',
    ...(scale === 'auto' ? [] : ['set scale: auto']),
  ];
  return new UserError(
    `Training diverged (its loss is ${loss.toPrecision(3)}), so no model was saved. ${remedies.join(', or ')}.`,
  );
}

/** Numbers are standardised, so that the default step size suits labels of any size. */
async function targetsOf(gang: Gang, rows: RankRows, { loss, intercept }: LinearSettings): Promise<Targets> {
  if (loss !== 'squared') {
    const classes = await findClasses(gang, rows.labels!);
    return { classes, targets: classNumbers(rows.labels!, classes), centre: 0, unit: 1 };
  }
  const values = labelValues(rows);
  async function meanOf(term: (value: number) => number): Promise<number> {
    const sum = Float64Array.of(values.reduce((total, value) => total + term(value), 0));
    await gang.allReduce(sum);
    return sum[0]! / rows.total;
  }
  const centre = intercept ? await meanOf((value) => value) : 0;
  const unit = Math.sqrt(await meanOf((value) => (value - centre) ** 2)) || 1;
  return { targets: Float32Array.from(values, (value) => (value - centre) / unit), centre, unit };
}

/** Folds the scaling of features and labels into the weights, so that they apply to rows as they are. */
function unscaled(
  { weights: fitted, stride }: Fit,
  { multipliers, centres }: Scaling,
  { classes, centre, unit }: Targets,
): Pick<LinearModel, 'weights' | 'bias' | 'scale'> {
  const [dimension, outputs] = [multipliers.length, outputsFor(classes)];
  const weights = new Float64Array(dimension * outputs);
  const bias = Float64Array.from(
    { length: outputs },
    (_, output) => centre + unit * fitted[dimension * stride + output]!,
  );
  for (let feature = 0; feature < dimension; feature++) {
    for (let output = 0; output < outputs; output++) {
      const weight = unit * multipliers[feature]! * fitted[feature * stride + output]!;
      weights[feature * outputs + output] = weight;
      bias[output]! -= weight * centres[feature]!;
    }
  }
  return { weights, bias, scale: multipliers };
}

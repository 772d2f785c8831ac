import type { LinearSettings } from '../../api/linear.ts';
import { strideFor } from '../../kernels/linear-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { RankRows, RowAlgorithm, RowContext } from '../algorithm.ts';
import { warnOfEqualClasses } from '../labels.ts';
import { allFinite } from '../safetensors.ts';
import { prepareScorer } from '../scoring/scorer.ts';
import { fitWeights, type Fit } from './descent.ts';
import { mixRows, scaleRows } from './examples.ts';
import { loadLinear, writeLinearFiles, type LinearModel } from './model.ts';
import { marginsOf, outputsFor } from './predict.ts';
import { findScaling, type Scaling } from './scaling.ts';
import { curveChart, scoreLinear, weightChart } from './score.ts';
import { toSparse } from './sparse-rows.ts';
import { divergence, hasDiverged, targetsOf, type Targets, type TrainedLinear } from './training.ts';

/** Every rank holds several copies of the weights. */
const MOST_WEIGHTS = 2 ** 27;

export const linear: RowAlgorithm<LinearSettings> = {
  takes: 'rows',

  check(_settings, { dimension, hasLabels, hasParameterServer }) {
    if (hasLabels === false) {
      throw new UserError('algorithm.linear needs labels. Set input.label, or input.labelsUri.');
    }
    if (dimension === 0) throw new UserError('algorithm.linear needs features. Set input.features.');
    if (!hasParameterServer) requireRoom(dimension ?? 1, 1);
  },

  async train(context) {
    const { settings, rows, gang, warn } = context;
    const labels = await targetsOf(gang, rows, settings);
    warnOfEqualClasses(labels.classes ?? [], warn);
    const scorer = await prepareScorer(context, labels.classes);
    context.progress('preparing', 0);
    const train = context.parameterServer
      ? (await import('./servers/train.ts')).trainOnServers
      : trainInMemory;
    const { files, epochs, loss, losses, margins, chart } = await train(context, labels, scorer.rows);

    const predictor = { loss: settings.loss, classes: labels.classes };
    const { scores, charts, ...scored } = await scoreLinear(predictor, margins, scorer);
    const metrics = { epochs, trainingLoss: loss * labels.unit ** 2, ...scored.metrics };
    const findings = () => ({ scores, charts: [...charts, curveChart(settings.loss, losses), chart()] });
    return { files, metrics, findings };
  },

  load: loadLinear,
};

async function trainInMemory(
  context: RowContext<LinearSettings>,
  labels: Targets,
  toScore: RankRows,
): Promise<TrainedLinear> {
  const { settings, rows, gang } = context;
  const outputs = outputsFor(labels.classes);
  requireRoom(rows.features.dimension, outputs);
  const raw = { features: toSparse(rows.features, rows.count), targets: labels.targets };
  const scaling = await findScaling(gang, { features: raw.features, total: rows.total }, settings);
  const examples = await mixRows(context, (picked) => scaleRows(raw, picked, { ...settings, scaling }));
  const fit = await fitWeights(context, examples, { scaling, outputs, unit: labels.unit });
  if (!allFinite(fit.weights) || hasDiverged(fit.loss, settings, outputs)) {
    throw divergence(fit.loss, settings);
  }

  const model = { loss: settings.loss, classes: labels.classes, ...unscaled(fit, scaling, labels) };
  return {
    files: writeLinearFiles(model),
    epochs: fit.epochs,
    loss: fit.loss,
    losses: fit.losses,
    margins: marginsOf(model, toSparse(toScore.features, toScore.count)),
    chart: () => weightChart(model),
  };
}

function requireRoom(dimension: number, outputs: number): void {
  if (dimension * strideFor(outputs) <= MOST_WEIGHTS) return;
  throw new UserError(
    `algorithm.linear would need ${dimension} × ${outputs} weights, and holds at most ${MOST_WEIGHTS}. ` +
      'Set spec.parameterServer, or use fewer features or classes.',
  );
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

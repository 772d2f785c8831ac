/** What a network is to learn: its task, its loss and each row's target. */
import type { NeuralLoss, NeuralSettings } from '../../api/neural.ts';
import { allGatherJson } from '../../gang/json.ts';
import { UserError } from '../../support/errors.ts';
import type { RankRows } from '../algorithm.ts';
import { classNumbers, findClasses, labelValues, warnOfEqualClasses } from '../labels.ts';
import { meanOf } from '../scoring/values.ts';
import { shapeText, sizeOf } from './layers/layer.ts';
import type { Examples } from './learner.ts';
import type { Blueprint } from './model.ts';
import type { Plan } from './plan.ts';
import type { NeuralContext } from './training.ts';

const TO_PREDICT_NUMBERS = 'give the last layer one output and set loss: mse';
const TO_PREDICT_CLASSES = 'give the last layer an output for each class';

export interface Objective extends Pick<Blueprint, 'task' | 'loss' | 'classes'> {
  /** A number to predict is centre + unit × its target. */
  centre: number;
  unit: number;
}

function wrongOutputs({ layers }: Plan, problem: string): UserError {
  const layer =
    layers.findLast(({ input, design }) => sizeOf(input) !== sizeOf(design.output)) ?? layers.at(-1)!;
  return new UserError(
    `${layer.title} makes the network's output ${shapeText(layers.at(-1)!.design.output)}, but ${problem}.`,
  );
}

/** Refuses an output that cannot suit the loss, whatever the labels turn out to be. */
export function checkOutput(plan: Plan, { loss }: NeuralSettings, hasLabels: boolean): void {
  const inputSize = sizeOf(plan.input);
  if (!hasLabels) {
    if (loss === 'crossEntropy') {
      throw new UserError('The loss crossEntropy needs labels. Set input.label, or input.labelsUri.');
    }
    const last = plan.layers.at(-1)!;
    if (loss === 'binaryCrossEntropy' && last.kind !== 'sigmoid') {
      throw new UserError(
        `An autoencoder with binaryCrossEntropy gives values from 0 to 1. Put { sigmoid: {} } after ${last.title}.`,
      );
    }
    if (plan.outputSize === inputSize) return;
    throw wrongOutputs(
      plan,
      `with no labels it is an autoencoder, and must give back its ${inputSize} inputs. Set input.label, or change that layer`,
    );
  }
  if (loss === 'crossEntropy' && plan.outputSize === 1) {
    throw wrongOutputs(
      plan,
      'crossEntropy needs an output for each class. For one output, set loss: binaryCrossEntropy',
    );
  }
  if (loss !== undefined && loss !== 'crossEntropy' && plan.outputSize > 1) {
    throw wrongOutputs(plan, `${loss} takes one output for a label. Set out: 1, or set loss: crossEntropy`);
  }
}

/** `earlier` is the model that training starts from. */
export async function findObjective(
  context: NeuralContext,
  plan: Plan,
  earlier: Blueprint | undefined,
): Promise<Objective> {
  const { settings, rows, gang, from } = context;
  const unscaled = { centre: 0, unit: 1 };
  if (!rows.labels) return { task: 'reconstruct', loss: settings.loss ?? 'mse', ...unscaled };
  const loss = settings.loss ?? (await defaultLoss(context, plan, earlier));
  if (loss !== 'mse') {
    return { task: 'classify', loss, classes: await classesFor(context, plan, earlier), ...unscaled };
  }

  const values = labelValues(rows, TO_PREDICT_CLASSES);
  // Standard targets suit the default step size. Their scale is folded into the last layer afterwards.
  const last = plan.layers.at(-1)!;
  if (from || last.kind !== 'linear' || last.tensors[1]?.role !== 'trained') {
    return { task: 'regress', loss, ...unscaled };
  }
  const centre = await meanOf(gang, values);
  const variance = await meanOf(
    gang,
    values.map((value) => (value - centre) ** 2),
  );
  return { task: 'regress', loss, centre, unit: Math.sqrt(variance) || 1 };
}

async function defaultLoss(
  { gang, rows }: NeuralContext,
  plan: Plan,
  earlier?: Blueprint,
): Promise<NeuralLoss> {
  if (plan.outputSize > 1) return 'crossEntropy';
  if (earlier?.plan.outputSize === 1) return earlier.loss;
  const someLabels = await allGatherJson(gang, [...new Set(rows.labels)].slice(0, 3));
  return new Set(someLabels.flat()).size === 2 ? 'binaryCrossEntropy' : 'mse';
}

async function classesFor(
  { gang, rows, warn }: NeuralContext,
  plan: Plan,
  earlier?: Blueprint,
): Promise<string[]> {
  const wanted = Math.max(2, plan.outputSize);
  // Further training may well see only some of the classes.
  if (earlier?.classes?.length === wanted) {
    const hasNewLabel = await allGatherJson(gang, classNumbers(rows.labels!, earlier.classes).includes(-1));
    if (!hasNewLabel.includes(true)) return earlier.classes;
  }
  const classes = await findClasses(gang, rows.labels!, TO_PREDICT_NUMBERS);
  warnOfEqualClasses(classes, warn);
  if (classes.length === wanted) return classes;
  throw wrongOutputs(
    plan,
    `the labels have ${classes.length} classes. Give it ${classes.length} outputs. To predict a number, ${TO_PREDICT_NUMBERS}`,
  );
}

export function examplesOf(rows: RankRows, { task, classes, centre, unit }: Objective): Examples {
  const { count, features } = rows;
  if (task === 'reconstruct') return { count, features };
  if (classes) return { count, features, targets: classNumbers(rows.labels!, classes) };
  return {
    count,
    features,
    targets: Float32Array.from(labelValues(rows), (value) => (value - centre) / unit),
  };
}

/** Makes the last layer give labels, not targets. */
export function foldTargetScale(plan: Plan, weights: Float32Array, { centre, unit }: Objective): void {
  if (centre === 0 && unit === 1) return;
  const [weight, bias] = plan.layers.at(-1)!.tensors;
  for (let place = weight!.start; place < weight!.end; place++) weights[place]! *= unit;
  weights[bias!.start] = centre + unit * weights[bias!.start]!;
}

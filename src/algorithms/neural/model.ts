/** A trained network, and the files that it is read from. */
import { z } from 'zod';
import { networkFields, neuralLoss } from '../../api/neural.ts';
import { UserError } from '../../support/errors.ts';
import { Random } from '../../support/random.ts';
import type { ModelFiles } from '../algorithm.ts';
import { labelFiles, readClasses } from '../labels.ts';
import { damagedModel, readSafetensors } from '../safetensors.ts';
import { sizeOf } from './layers/layer.ts';
import { planNetwork, type Plan } from './plan.ts';
import { checkStateDict, startingWeights, stateDictOf, writeStateDict, type StateDict } from './tensors.ts';

const WEIGHTS_FILE = 'model.safetensors';
const NETWORK_FILE = 'network.json';
const FORMAT_VERSION = 1;

const networkFile = z.object({
  version: z.literal(FORMAT_VERSION),
  ...networkFields,
  task: z.enum(['classify', 'regress', 'reconstruct']),
  loss: neuralLoss,
  scale: z.union([z.number(), z.object({ centres: z.array(z.number()), multipliers: z.array(z.number()) })]),
});

/** All that is known of a network but its weights. */
export interface Blueprint extends Omit<z.output<typeof networkFile>, 'version'> {
  plan: Plan;
  classes?: string[];
}

export interface NeuralModel extends Blueprint {
  weights: Float32Array;
}

/**
 * How many layers give the scores that the loss takes. A cross-entropy has its own softmax or sigmoid, so a last
 * layer of that kind is not applied twice.
 */
export function depthOfScores({ plan, loss }: Pick<Blueprint, 'plan' | 'loss'>): number {
  const squeezers = {
    crossEntropy: ['softmax', 'logSoftmax'],
    binaryCrossEntropy: ['sigmoid'],
    mse: [] as string[],
  };
  return plan.layers.length - Number(squeezers[loss].includes(plan.layers.at(-1)!.kind));
}

export function writeNeuralFiles(model: NeuralModel, steps: number): ModelFiles {
  const { task, loss, inputShape, layers, scale } = model;
  const description = { version: FORMAT_VERSION, task, loss, inputShape, layers, scale };
  return {
    [WEIGHTS_FILE]: writeStateDict(model.plan, model.weights, steps),
    [NETWORK_FILE]: Buffer.from(`${JSON.stringify(description)}\n`),
    ...labelFiles(model.classes),
  };
}

export function readStateDict(files: ModelFiles, plan: Plan): StateDict {
  return stateDictOf(readSafetensors(files[WEIGHTS_FILE], WEIGHTS_FILE).tensors, plan);
}

/** Undefined for bare weights. */
export function readBlueprint(files: ModelFiles): Blueprint | undefined {
  if (!files[NETWORK_FILE]) return undefined;
  const description = parseNetworkFile(files[NETWORK_FILE]);
  const { layers, inputShape, task, loss, scale } = description;
  const plan = planNetwork(layers, inputShape);
  const classes = task === 'classify' ? readClasses(files) : undefined;
  const lists = typeof scale === 'number' ? [] : [scale.centres, scale.multipliers];
  const classCount = loss === 'crossEntropy' ? plan.outputSize : plan.outputSize + 1;
  if (
    lists.some((list) => list.length !== sizeOf(inputShape)) ||
    (classes && classes.length !== classCount)
  ) {
    throw damagedModel(NETWORK_FILE, 'its scale or its labels do not fit its layers');
  }
  return { ...description, plan, classes };
}

export function readNeuralFiles(files: ModelFiles): NeuralModel {
  const blueprint = readBlueprint(files);
  if (!blueprint) {
    throw new UserError(
      'A .safetensors file holds weights, but not the network. Make a model of it with a TrainJob that gives ' +
        'algorithm.neural its layers, the file as from, and epochs: 0. Or export the network as .onnx.',
    );
  }
  const known = readStateDict(files, blueprint.plan);
  checkStateDict(blueprint.plan, known, false);
  return { ...blueprint, weights: startingWeights(blueprint.plan, new Random(0), known) };
}

function parseNetworkFile(bytes: Uint8Array): z.output<typeof networkFile> {
  let content: { version?: unknown } | null;
  try {
    content = JSON.parse(new TextDecoder().decode(bytes)) as typeof content;
  } catch {
    throw damagedModel(NETWORK_FILE, 'it is not JSON');
  }
  if (typeof content?.version === 'number' && content.version > FORMAT_VERSION) {
    throw new UserError(
      `${NETWORK_FILE} is of a later format, version ${content.version}. Upgrade Covey to use this model.`,
    );
  }
  const { data, error } = networkFile.safeParse(content);
  if (!data) throw damagedModel(NETWORK_FILE, `its field "${error.issues[0]!.path.join('.')}" is wrong`);
  return data;
}

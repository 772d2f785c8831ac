/** Infers a network's shapes, and gives each tensor its place in one array. It needs no rows and no memory. */
import type { LayerKind, LayerSettings, LayerSpec } from '../../api/neural-layers.ts';
import { UserError } from '../../support/errors.ts';
import { designBatchNorm } from './layers/batch-norm.ts';
import { designConvolution } from './layers/convolution.ts';
import { designActivation, designDropout, designReshape, designSoftmax } from './layers/elementwise.ts';
import { designEmbedding } from './layers/embedding.ts';
import { LayerMismatch, shapeText, sizeOf } from './layers/layer.ts';
import type { LayerDesign, Shape, TensorDesign } from './layers/layer.ts';
import { designLinear } from './layers/linear.ts';
import { designPooling } from './layers/pooling.ts';

/** Every rank holds several copies of the weights. */
const MOST_WEIGHTS = 2 ** 27;
const MOST_VALUES_PER_ROW = 2 ** 26;
/** What a model reference's `layer` calls the last layer. */
export const OUTPUT_NAME = 'output';

const DESIGNS: { [Kind in LayerKind]: (settings: LayerSettings<Kind>, input: Shape) => LayerDesign } = {
  linear: designLinear,
  conv2d: designConvolution,
  maxPool2d: (settings, input) => designPooling(settings, input, false),
  avgPool2d: (settings, input) => designPooling(settings, input, true),
  batchNorm: designBatchNorm,
  dropout: (settings, input) => designDropout(settings, input, false),
  dropout2d: (settings, input) => designDropout(settings, input, true),
  embedding: designEmbedding,
  flatten: (_, input) => designReshape(input, [sizeOf(input)]),
  relu: (_, input) => designActivation('relu', input),
  leakyRelu: ({ slope }, input) => designActivation('leakyRelu', input, slope),
  elu: (_, input) => designActivation('elu', input),
  gelu: (_, input) => designActivation('gelu', input),
  silu: (_, input) => designActivation('silu', input),
  sigmoid: (_, input) => designActivation('sigmoid', input),
  tanh: (_, input) => designActivation('tanh', input),
  softmax: (_, input) => designSoftmax(input, false),
  logSoftmax: (_, input) => designSoftmax(input, true),
};

export interface PlannedLayer {
  kind: LayerKind;
  settings: LayerSettings<LayerKind>;
  name: string;
  /** How messages name it. */
  title: string;
  input: Shape;
  design: LayerDesign;
  tensors: PlannedTensor[];
}

export interface PlannedTensor extends TensorDesign {
  /** Within its layer, such as `weight`. */
  key: string;
  /** As in a state_dict, such as `0.weight`. */
  name: string;
  role: (typeof ROLES)[number];
  /** Its place in the network's weights. */
  start: number;
  end: number;
}

/** The weights hold the tensors of each role together, in this order. */
const ROLES = ['trained', 'statistic', 'frozen'] as const;

export interface Plan {
  input: Shape;
  layers: PlannedLayer[];
  outputSize: number;
  /** Where the tensors of each role end. */
  ends: Record<PlannedTensor['role'], number>;
  weightCount: number;
  /** What one row takes in all layers together. */
  valuesPerRow: number;
}

export function planNetwork(specs: LayerSpec[], inputShape: Shape): Plan {
  const input = inputShape.length === 2 ? [1, ...inputShape] : inputShape;
  const layers: PlannedLayer[] = [];
  for (const spec of specs) layers.push(planLayer(spec, layers, layers.at(-1)?.design.output ?? input));

  const ends = { trained: 0, statistic: 0, frozen: 0 };
  let weightCount = 0;
  for (const role of ROLES) {
    for (const tensor of layers.flatMap((layer) => layer.tensors).filter((each) => each.role === role)) {
      tensor.start = weightCount;
      tensor.end = weightCount += sizeOf(tensor.shape);
    }
    ends[role] = weightCount;
  }
  if (weightCount > MOST_WEIGHTS) {
    throw new UserError(
      `The network has ${weightCount} weights, and may have ${MOST_WEIGHTS}. Make its layers smaller.`,
    );
  }
  const valuesPerRow = layers.reduce((sum, layer) => sum + sizeOf(layer.design.output), sizeOf(input));
  return { input, layers, outputSize: sizeOf(layers.at(-1)!.design.output), ends, weightCount, valuesPerRow };
}

function planLayer(spec: LayerSpec, earlier: PlannedLayer[], input: Shape): PlannedLayer {
  const [kind, settings] = Object.entries(spec)[0] as [LayerKind, LayerSettings<LayerKind>];
  const name = settings.name ?? String(earlier.length);
  const title = `algorithm.neural.layers[${earlier.length}] (${settings.name ? `${kind} "${name}"` : kind})`;
  let design: LayerDesign;
  try {
    design = (DESIGNS[kind] as (settings: unknown, input: Shape) => LayerDesign)(settings, input);
  } catch (error) {
    throw error instanceof LayerMismatch ? new UserError(`${title} ${error.message}`) : error;
  }
  if (kind === 'embedding' && earlier.length > 0) throw new UserError(`${title} must be the first layer.`);
  if (earlier.some((layer) => layer.name === name)) {
    throw new UserError(`${title} has the name of an earlier layer, "${name}". Give it another.`);
  }
  if (sizeOf(design.output) > MOST_VALUES_PER_ROW) {
    throw new UserError(
      `${title} gives ${shapeText(design.output)} for each row, over ${MOST_VALUES_PER_ROW} values. Make it smaller.`,
    );
  }
  const isFrozen = 'frozen' in settings && settings.frozen;
  const tensors = Object.entries(design.tensors ?? {}).map(([key, tensor]): PlannedTensor => {
    const role = tensor.isStatistic ? 'statistic' : 'trained';
    return { ...tensor, key, name: `${name}.${key}`, role: isFrozen ? 'frozen' : role, start: 0, end: 0 };
  });
  return { kind, settings, name, title, input, design, tensors };
}

/** How many layers lead to the one of that name. */
export function depthOf({ layers }: Plan, name: string): number {
  const depth = layers.findIndex((layer) => layer.name === name) + 1;
  if (depth > 0) return depth;
  if (name === OUTPUT_NAME) return layers.length;
  throw new UserError(
    `The model has no layer ${JSON.stringify(name)}. Set layer to ${OUTPUT_NAME}, or to one of ` +
      `${layers.map((layer) => `${layer.name} (${layer.kind})`).join(', ')}.`,
  );
}

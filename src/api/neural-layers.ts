/** The layers of a network. Their defaults are applied in code: those of a list's items would enter fingerprints. */
import { z } from 'zod';
import { oneKeyOf } from './rules.ts';

export const layerName = z
  .string()
  .max(100)
  .regex(/^\w+(\.\w+)*$/, 'use letters, digits and underscores, with dots between parts');

function layer<Shape extends z.ZodRawShape>(description: string, shape: Shape) {
  const name = layerName
    .optional()
    .describe('Names its tensors and its vector. Default: its position, from 0.');
  return z.strictObject({ ...shape, name }).describe(description);
}

const size = z.int().min(1).max(16_777_216);
const frozen = z.boolean().optional().describe('Training leaves this layer as it starts.');
const bias = z.boolean().optional().describe('Add a constant to each output. Default: true.');
const rate = z.number().min(0).lt(1).optional().describe('The share that is dropped. Default: 0.5.');

function extent(least: number, description: string) {
  const side = z.int().min(least).max(4096);
  return z.union([side, z.array(side).length(2)]).describe(`${description} One number, or [height, width].`);
}

function windowFields(defaultStride: string) {
  return {
    kernel: extent(1, 'The size of a window.'),
    stride: extent(1, `From one window to the next. Default: ${defaultStride}.`).optional(),
    padding: extent(0, 'Added on every side. Default: 0.').optional(),
  };
}

export const layerSpec = oneKeyOf({
  linear: layer('A fully connected layer.', { out: size.describe('Outputs.'), bias, frozen }),
  conv2d: layer('A convolution.', {
    out: size.describe('Output channels.'),
    ...windowFields('1'),
    bias,
    frozen,
  }),
  maxPool2d: layer("Each window's largest value.", windowFields('the kernel')),
  avgPool2d: layer("Each window's mean, padding included.", windowFields('the kernel')),
  batchNorm: layer('Standardises each channel or feature.', {
    momentum: z
      .number()
      .gt(0)
      .max(1)
      .optional()
      .describe("A batch's share in the running statistics. Default: 0.1."),
    epsilon: z.number().gt(0).optional().describe('Added to the variance. Default: 1e-5.'),
    frozen,
  }),
  dropout: layer('Zeroes values at random in training.', { rate }),
  dropout2d: layer('Zeroes whole channels at random in training.', { rate }),
  embedding: layer('A vector for each feature, which must be a whole number. Only as the first layer.', {
    count: size.describe('Features run from 0 to count − 1.'),
    dimensions: size.describe('The length of a vector.'),
    paddingIndex: z.int().min(0).optional().describe('A number whose vector starts at 0 and is not trained.'),
    frozen,
  }),
  flatten: layer('Makes one list of an image or of embeddings.', {}),
  relu: layer('max(x, 0).', {}),
  leakyRelu: layer('x above 0, and slope × x below.', {
    slope: z.number().optional().describe('Default: 0.01.'),
  }),
  elu: layer('x above 0, and exp(x) − 1 below.', {}),
  gelu: layer('x times the share of the normal distribution below x.', {}),
  silu: layer('x × sigmoid(x).', {}),
  sigmoid: layer('1 / (1 + exp(−x)).', {}),
  tanh: layer('The hyperbolic tangent.', {}),
  softmax: layer('Makes probabilities of a list.', {}),
  logSoftmax: layer('The logarithm of softmax.', {}),
});
export type LayerSpec = z.output<typeof layerSpec>;
export type LayerKind = keyof LayerSpec;
export type LayerSettings<Kind extends LayerKind> = NonNullable<LayerSpec[Kind]>;

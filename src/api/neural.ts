import { z } from 'zod';
import { layerSpec } from './neural-layers.ts';
import { modelReference } from './references.ts';
import { oneKeyOf, withRules } from './rules.ts';

const steps = z.int().max(1_000_000_000);
const share = z.number().min(0).lt(1);
const stepSize = z.number().gt(0).describe('The learning rate.');
const l2 = z
  .number()
  .min(0)
  .default(0)
  .describe('Adds l2 × each weight to its gradient: weight_decay in PyTorch.');

const adamFields = {
  stepSize: stepSize.default(0.001),
  beta1: share.default(0.9).describe('How slowly the mean gradient changes.'),
  beta2: share.default(0.999).describe('How slowly the mean squared gradient changes.'),
  epsilon: z.number().gt(0).default(1e-8).describe('Added to the divisor.'),
};

export const optimizerSpec = oneKeyOf({
  sgd: z
    .strictObject({
      stepSize: stepSize.default(0.01),
      momentum: share.default(0).describe('How much of the last step is repeated.'),
      l2,
    })
    .describe('Stochastic gradient descent.'),
  adam: z.strictObject({ ...adamFields, l2 }).describe('Adam.'),
  adamw: z
    .strictObject({
      ...adamFields,
      weightDecay: z
        .number()
        .min(0)
        .default(0.01)
        .describe('Each step shrinks the weights by stepSize times this.'),
    })
    .describe('Adam, with weight decay apart from the gradient.'),
});
export type OptimizerSpec = z.output<typeof optimizerSpec>;

const scheduleSpec = oneKeyOf({
  linear: z.strictObject({}).describe('Falls to 0 in a straight line.'),
  cosine: z.strictObject({}).describe('Falls to 0 along half a cosine wave.'),
  step: z
    .strictObject({
      epochs: z.int().min(1).default(1).describe('The epochs between two changes.'),
      factor: z.number().gt(0).max(1).default(0.1).describe('What each change multiplies it by.'),
    })
    .describe('Falls in steps.'),
});

export const neuralLoss = z.enum(['crossEntropy', 'binaryCrossEntropy', 'mse']);
export type NeuralLoss = z.output<typeof neuralLoss>;

export const networkFields = {
  layers: z.array(layerSpec).min(1).max(256).describe('In order, each with one key.'),
  inputShape: z
    .array(z.int().min(1).max(16_777_216))
    .min(1)
    .max(3)
    .describe('For images: [channels, height, width], or [height, width]. Default: a flat list of features.'),
};

const neuralFields = z.strictObject({
  layers: networkFields.layers,
  inputShape: networkFields.inputShape.optional(),
  scale: z
    .union([z.enum(['none', 'minMax', 'standard']), z.number().gt(0)])
    .optional()
    .describe(
      "How features are scaled, or a number to multiply them by. Saved with the model. Default: the `from` model's, else none.",
    ),
  loss: neuralLoss
    .optional()
    .describe(
      'Default: crossEntropy for several outputs, binaryCrossEntropy for one output and two labels, else mse.',
    ),
  optimizer: optimizerSpec.optional().describe('Default: adam.'),
  schedule: scheduleSpec.optional().describe('How the step size changes. Default: it does not.'),
  warmupSteps: steps.min(0).default(0).describe('The step size first rises from 0 over this many steps.'),
  epochs: z
    .int()
    .min(0)
    .max(1_000_000)
    .optional()
    .describe('Passes over the rows. Default: 10. With `from`, 0 only imports.'),
  steps: steps.min(1).optional().describe('Steps of the optimizer, in place of epochs.'),
  batchSize: z.int().min(1).max(16_777_216).default(64).describe('Rows in each step, over all ranks.'),
  shuffle: z.boolean().default(true).describe('Take the rows in a new order each epoch.'),
  patience: z
    .int()
    .min(1)
    .optional()
    .describe(
      "Stop after this many epochs with no lower loss, and keep the best epoch's weights. It watches the validation rows, if any.",
    ),
  mode: z
    .enum(['sync', 'hogwild'])
    .default('sync')
    .describe(
      'sync: all ranks take each step together. hogwild: each takes its own, through a parameter server.',
    ),
  lock: z
    .boolean()
    .optional()
    .describe('hogwild: each read and update covers all weights at once. Default: false.'),
  reshuffle: z.boolean().optional().describe("hogwild: mix the tasks' rows anew each epoch. Default: false."),
  from: modelReference
    .optional()
    .describe("Starting weights: a neural model, or PyTorch's .safetensors file."),
});

export const neuralSettings = withRules(
  neuralFields,
  {
    cel: '!has(self.epochs) || !has(self.steps)',
    holds: (settings) => settings.epochs === undefined || settings.steps === undefined,
    message: 'set epochs or steps, not both',
  },
  {
    cel: '!has(self.epochs) || self.epochs > 0 || has(self.from)',
    holds: ({ epochs, from }) => epochs !== 0 || from !== undefined,
    message: 'epochs may be 0 only with from',
  },
  {
    cel: "self.mode == 'hogwild' || !(has(self.lock) || has(self.reshuffle))",
    holds: ({ mode, lock, reshuffle }) => mode === 'hogwild' || (lock ?? reshuffle) === undefined,
    message: 'lock and reshuffle need mode: hogwild',
  },
);
export type NeuralSettings = z.output<typeof neuralSettings>;

import { z } from 'zod';
import type { InputSpec } from './input.ts';
import { pythonReference } from './references.ts';
import type { Rule } from './rules.ts';
import type { ValidationSpec } from './validation.ts';

const MAX_PROCESSES = 256;

export const pytorchSettings = z.strictObject({
  image: z.string().min(1).max(1024).describe('Any Linux image that has the command. Ignored locally.'),
  command: z
    .array(z.string().max(65_536))
    .min(1)
    .max(1024)
    .describe("The program and its arguments. $(NAME) stands for one of Covey's variables."),
  module: pythonReference
    .optional()
    .describe('A script that is not in the image. The command finds it at $(COVEY_MODULE).'),
  processesPerWorker: z
    .int()
    .min(1)
    .max(MAX_PROCESSES)
    .optional()
    .describe('Ranks in each worker. Default: the GPUs in resources.limits, else 1.'),
  launcher: z
    .boolean()
    .optional()
    .describe("Whether the command starts its worker's ranks itself. Default: true if it names torchrun."),
  download: z
    .boolean()
    .default(true)
    .describe('Put the input files in $(COVEY_INPUT_DIR) of each worker before the command starts.'),
});
export type PytorchSettings = z.output<typeof pytorchSettings>;

/** Covey reads no rows for such a job, so these fields would be passed over in silence. */
export const pytorchReadsWholeFiles: Rule<{
  algorithm: { pytorch?: object };
  input: InputSpec;
  validation?: ValidationSpec;
}> = {
  cel:
    '!has(self.algorithm.pytorch) || !(has(self.input.where) || self.input.sample < 1.0 || ' +
    'has(self.input.through) || has(self.input.loader) || has(self.validation) && ' +
    '(has(self.validation.fraction) || has(self.validation.where) || has(self.validation.sample)))',
  holds: ({ algorithm, input: { where, sample, through, loader }, validation = {} }) =>
    !algorithm.pytorch ||
    (sample === 1 &&
      (where ?? through ?? loader ?? validation.fraction ?? validation.where ?? validation.sample) ===
        undefined),
  message:
    'pytorch is handed whole files: remove where, sample, through, loader and fraction, or let a CodeJob prepare the rows',
};

export function processesPerWorker(settings: PytorchSettings, limits: Record<string, unknown> = {}): number {
  const gpus = Object.entries(limits).find(([name]) => name.endsWith('/gpu'))?.[1];
  return settings.processesPerWorker ?? Math.min(Math.floor(Number(gpus)) || 1, MAX_PROCESSES);
}

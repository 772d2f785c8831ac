import { chooseAlgorithm } from '../../algorithms/registry.ts';
import { UserError } from '../../support/errors.ts';
import type { Pipeline } from '../pipeline.ts';
import type { PreparedJob } from '../prepare-job.ts';
import type { TrainAssignment } from './train-rank.ts';

/** Refuses what the rows' dimension, where it is known, and the plan's row count already rule out. */
export async function checkDimension(
  { plan, algorithm: spec, from, hasParameterServer }: TrainAssignment,
  through: Pipeline,
  dimension: number | undefined,
): Promise<void> {
  const { input } = plan;
  const { algorithm, settings } = await chooseAlgorithm(spec);
  if (dimension === 0 && !('takes' in algorithm) && through.isEmpty) {
    throw new UserError(`${input.uri} has no features to train on. Choose columns with spec.input.features.`);
  }
  through.checkInput(dimension, input.uri);
  const keepsAllRows = input.sample === 1 && input.where === undefined && input.onBadRow === 'fail';
  const shape = {
    hasParameterServer,
    dimension: through.transformedDimension(dimension),
    rows: keepsAllRows ? plan.rows : undefined,
  };
  algorithm.check(settings, shape, from);
}

/** A test file that lies in the input's folder is trained on too, and would flatter the model unnoticed. */
export function warnOfSharedRows(
  { input, files, validation }: PreparedJob,
  warn: (message: string) => void,
): void {
  if (!validation || (input.where !== undefined && input.where !== validation.input.where)) return;
  const trainedOn = new Set(files.map((file) => file.uri));
  const shared = validation.files.find((file) => trainedOn.has(file.uri));
  if (!shared) return;
  warn(
    `The validation rows of ${shared.uri} are trained on too, so their scores will be too good. ` +
      'Leave them out with input.uri or input.where.',
  );
}

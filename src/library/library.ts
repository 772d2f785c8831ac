/** Every rank of a script imports the package, so these load their code only when they are called. */
import type { Codes, JobResult, LoadOptions, Manifest, Model, ModelLocation, RunOptions } from './types.ts';

/**
 * Runs jobs on this machine, as `covey run` does, and gives their results in the order they ran.
 * A string is the path of a manifest, or of a folder of them.
 */
export async function run(
  manifests: string | Manifest | readonly (string | Manifest)[],
  options: RunOptions = {},
): Promise<JobResult[]> {
  return (await import('./run-jobs.ts')).runJobs([manifests].flat(), options);
}

/** Opens a job's output folder, a model file, or a pretrained model. */
export async function loadModel(location: ModelLocation, options: LoadOptions = {}): Promise<Model> {
  return (await import('./open-models.ts')).openModel(location, options);
}

/** Opens the output folder of a CodeJob that had an lopq model. */
export async function loadCodes(uri: string, options: LoadOptions = {}): Promise<Codes> {
  return (await import('./open-models.ts')).openSearchableCodes(uri, options);
}

import { commitResult, openAttempt } from '../../storage/results/index.ts';
import { attemptNameOf, secondsSince, skippedMetrics, stageFiles, type JobRun } from '../job-run.ts';
import { addReport } from '../report/add-report.ts';
import { layOutModel, roleColumnsOf } from '../saved-model.ts';
import { releaseServerJob } from './servers/release-job.ts';
import type { Trained } from './train-rank.ts';

export async function commitModel(run: JobRun, trained: Trained, ranks: number): Promise<void> {
  const { storage, prepared, environment } = run;
  const { outputUri, fingerprint, settings, inputs, model, previous } = prepared;
  run.reporter.progress('saving', 0.99);
  const { layout, files } = layOutModel({
    steps: [...(model?.steps ?? []), { algorithm: trained.algorithm, files: trained.files }],
    // The job may have named other columns than those of the models that it trained through.
    encoding: trained.ignoresFeatures && !model ? undefined : (trained.encoding ?? model?.encoding),
    columns: roleColumnsOf(prepared.input),
    types: trained.types,
  });
  const attempt = openAttempt(storage, outputUri, attemptNameOf(prepared));
  const staged = await stageFiles(attempt, files);
  for (const { staged: file, isPartOfModel } of trained.savedFiles ?? []) {
    staged.push(file);
    if (isPartOfModel) layout.steps.at(-1)!.files[file.name] = file.name;
  }
  const metrics = {
    rows: trained.rows,
    seconds: secondsSince(run.startTime),
    ...skippedMetrics(prepared.input, trained.skipped),
    ...trained.metrics,
  };
  const details = { model: layout, ranks, runId: environment.runId };
  const manifest = { kind: 'model' as const, fingerprint, settings, inputs, metrics, details };
  const commit = await addReport(
    run,
    attempt,
    { manifest, staged, kept: [], replaces: previous, sweep: true },
    {
      subject: trained.algorithm,
      findings: () => trained.findings,
      // Through another model, the features are no longer the table's columns.
      encoding: model ? undefined : trained.encoding,
    },
  );
  if (!(await commitResult(storage, outputUri, commit))) await attempt.discard();
  await releaseServerJob(trained.serverJob, environment);
}

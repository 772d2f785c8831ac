/** Makes the files that the command left in its model folder the job's result. */
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { commitResult, openAttempt, type StagedFile } from '../../storage/results/index.ts';
import { staysInFolder } from '../../storage/results/manifest.ts';
import { inParallel } from '../../storage/results/work.ts';
import { attemptNameOf, secondsSince, type JobRun } from '../job-run.ts';
import { addReport } from '../report/add-report.ts';
import { addEmbeddingSettings, layoutOf } from './exported-model.ts';
import { filesIn, withSignsOfLife } from './folders.ts';
import { findingsOf } from './reports.ts';
import type { Ending } from './supervisor.ts';

export async function commitFiles(run: JobRun, ending: Ending, ranks: number): Promise<void> {
  const { storage, prepared, environment, reporter } = run;
  const { outputUri, fingerprint, settings, inputs, previous } = prepared;
  const showLife = (): void => reporter.progress('saving', 0.99);
  showLife();
  await addEmbeddingSettings(run, ending.modelFolder);
  const names = await namesToKeep(ending.modelFolder, environment.warn);
  const attempt = openAttempt(storage, outputUri, attemptNameOf(prepared));
  const staged: StagedFile[] = [];
  await inParallel(names, async (name) => {
    const content = createReadStream(join(ending.modelFolder, name));
    staged.push(await attempt.stage(name, withSignsOfLife(content, showLife)));
  });

  const metrics = { rows: 0, ...ending.reported.metrics, seconds: secondsSince(run.startTime) };
  const details = { model: layoutOf(names), ranks, runId: environment.runId };
  const manifest = { kind: 'model' as const, fingerprint, settings, inputs, metrics, details };
  const plain = { manifest, staged, kept: [], replaces: previous, sweep: true };
  const reported = { subject: 'pytorch', findings: () => findingsOf(ending.reported) };
  const commit = await addReport(run, attempt, plain, reported);
  if (!(await commitResult(storage, outputUri, commit))) await attempt.discard();
}

/** A name that cannot be kept is no reason to throw away the training. */
async function namesToKeep(folder: string, warn: (message: string) => void): Promise<string[]> {
  const names: string[] = [];
  for (const { name } of await filesIn(folder)) {
    if (staysInFolder(name) && !/^_(manifest\.json|SUCCESS|report\.html|attempts)(\/|$)/.test(name)) {
      names.push(name);
    } else {
      warn(`${JSON.stringify(name)} is left out, since a result cannot hold a file of that name.`);
    }
  }
  if (names.length === 0) warn('The command left nothing in COVEY_MODEL_DIR, so the result holds no model.');
  return names;
}

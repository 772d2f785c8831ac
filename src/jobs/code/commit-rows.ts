import type { Metrics } from '../../api/status.ts';
import type { InputPlan } from '../../data/input.ts';
import { commitResult, openAttempt } from '../../storage/results/index.ts';
import type { JobOutcome } from '../environment.ts';
import { isIncremental } from '../input-files.ts';
import {
  attemptNameOf,
  outcomeOf,
  secondsSince,
  skippedMetrics,
  stageFiles,
  type JobRun,
} from '../job-run.ts';
import type { PreparedJob } from '../prepare-job.ts';
import { addReport, type Reported } from '../report/add-report.ts';
import { layOutModel, MODEL_COPY_FOLDER } from '../saved-model.ts';
import { sumOf, unknownTextsOf } from '../tally.ts';
import type { Receipt } from './code-thread.ts';
import type { CodeWork } from './code-work.ts';
import type { Ledger, LedgerEntry, Numbering } from './ledger.ts';
import { outputCharts } from './output-sample.ts';
import { indexNameOf } from './part-index.ts';

export interface FinishedWork {
  plan: InputPlan;
  work: CodeWork;
  numbering: Numbering;
  /** Per split. */
  receipts: Receipt[];
}

/** Undefined if another commit came first. */
export async function commitRows(run: JobRun, finished: FinishedWork): Promise<JobOutcome | undefined> {
  const { storage, prepared, environment } = run;
  const { outputUri, fingerprint, settings, inputs, model, previous } = prepared;
  const { work, numbering, receipts } = finished;
  run.reporter.progress('saving', 0.99);
  const written = entriesOf(finished);
  const ledger: Ledger = {
    nextNumber: numbering.nextNumber,
    nextPart: work.earlier.nextPart + receipts.length,
    files: [...work.kept, ...written],
  };
  const modelCopy = model && layOutModel(model, `${MODEL_COPY_FOLDER}/`);
  const attempt = openAttempt(storage, outputUri, attemptNameOf(prepared));
  const staged = [
    ...receipts.flatMap(({ part, index }) => (index ? [part, index] : [part])),
    ...(await stageFiles(attempt, modelCopy?.files ?? {})),
  ];

  const metrics = metricsOf(run, work, written);
  if (metrics.rows === 0) run.reporter.warn(`${prepared.input.uri} gave no rows, so the result is empty.`);
  const details = {
    format: prepared.outputFormat,
    model: modelCopy?.layout,
    ledger,
    ranks: environment.workers * environment.threads,
    runId: environment.runId,
  };
  const manifest = { kind: 'rows' as const, fingerprint, settings, inputs, metrics, details };
  const kept = keptFiles(prepared, work);
  const plain = { manifest, staged, kept, replaces: previous, sweep: true };
  const commit = await addReport(run, attempt, plain, reportedOf(run, receipts));
  if (!(await commitResult(storage, outputUri, commit))) return undefined;
  return { ...outcomeOf(outputUri, manifest), hasReport: commit.report !== undefined };
}

/** A part whose index is lost is searched without one. */
function keptFiles({ previous, lostFiles }: PreparedJob, work: CodeWork): string[] {
  const parts = work.kept.flatMap((entry) => entry.parts);
  const standing = new Set(previous?.manifest.files.map(({ name }) => name));
  for (const name of lostFiles) standing.delete(name);
  return [...parts, ...parts.map(indexNameOf).filter((name) => standing.has(name))];
}

function reportedOf({ prepared: { model, outputFormat } }: JobRun, receipts: Receipt[]): Reported {
  const algorithms = model?.steps.map((step) => step.algorithm).join(', then ');
  return {
    subject: `${algorithms ?? 'converted'} to ${outputFormat}`,
    findings: () => ({
      scores: model?.scores ?? [],
      charts: outputCharts(receipts.flatMap((receipt) => receipt.sample ?? [])),
    }),
  };
}

function entriesOf({ plan, work, numbering, receipts }: FinishedWork): LedgerEntry[] {
  const receiptsOfFile = work.todo.map((): Receipt[] => []);
  for (const [split, receipt] of receipts.entries()) receiptsOfFile[plan.splits[split]!.file]!.push(receipt);
  return work.todo.map(({ name }, file) => {
    const own = receiptsOfFile[file]!;
    const tallies = own.map((receipt) => receipt.tally);
    return {
      name,
      numbers: numbering.numbersFor(name, sumOf(tallies, 'seen')),
      parts: own.map(({ part }) => part.name),
      rows: sumOf(tallies, 'rows'),
      skipped: sumOf(tallies, 'skipped'),
      ...unknownTextsOf(tallies),
    };
  });
}

function metricsOf({ prepared, startTime }: JobRun, work: CodeWork, written: LedgerEntry[]): Metrics {
  const all = [...work.kept, ...written];
  const metrics = {
    rows: sumOf(all, 'rows'),
    seconds: secondsSince(startTime),
    ...skippedMetrics(prepared.input, sumOf(all, 'skipped')),
    ...unknownTextsOf(all),
  };
  if (!isIncremental(prepared.job)) return metrics;
  const names = new Set(all.map((entry) => entry.name));
  const removedFiles = work.earlier.files.filter((entry) => !names.has(entry.name)).length;
  return { ...metrics, newFiles: written.length, newRows: sumOf(written, 'rows'), removedFiles };
}

/** Gives a result its findings, its history and its page. No failure here may cost the result. */
import type { Findings } from '../../algorithms/findings.ts';
import type { FeatureEncoding } from '../../data/input.ts';
import { REPORT_NAME, type Attempt, type Commit } from '../../storage/results/index.ts';
import { messageOf } from '../../support/errors.ts';
import type { JobRun } from '../job-run.ts';
import { boundFindings } from './bound-findings.ts';
import type { History } from './journal.ts';
import { reportPage } from './page.ts';

export interface Reported {
  subject: string;
  findings: () => Findings | undefined;
  /** Of the features that the findings speak of. */
  encoding?: FeatureEncoding;
}

export async function addReport(
  run: JobRun,
  attempt: Attempt,
  commit: Commit,
  { subject, encoding, ...reported }: Reported,
): Promise<Commit> {
  let { manifest } = commit;
  try {
    const findings = boundFindings(reported.findings() ?? { scores: [], charts: [] }, encoding);
    const history = historyOf(run);
    manifest = { ...manifest, details: { ...manifest.details, findings, history } };
    const ranks = Number(manifest.details.ranks);
    const page = await reportPage({ ...manifest, job: run.prepared.job, subject, ranks, findings, history });
    return { ...commit, manifest, report: await attempt.stage(REPORT_NAME, Buffer.from(page)) };
  } catch (error) {
    run.environment.warn(`The result will have no report: ${messageOf(error)}`);
    return { ...commit, manifest };
  }
}

function historyOf(run: JobRun): History {
  const { journal } = run.reporter;
  return {
    stages: journal.stages(),
    restarts: run.environment.restarts?.() ?? 0,
    isResumed: journal.isResumed,
    warnings: journal.warnings,
    workers: run.environment.workers,
    completionTime: new Date().toISOString(),
  };
}

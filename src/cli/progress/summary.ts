/** What is said when a job is complete. */
import { counted } from '../../algorithms/findings.ts';
import type { JobStatus } from '../../api/status.ts';
import { capitalized, formatDuration, headlineSentence, verdictOf } from '../../jobs/report/wording.ts';
import { REPORT_NAME } from '../../storage/results/manifest.ts';
import { filledLines } from '../filled-lines.ts';
import { printable, printNote, printResult } from '../print.ts';
import { isTerminal, painterFor } from './colour.ts';

export interface Summary extends Pick<JobStatus, 'metrics' | 'headline' | 'restarts'> {
  title: string;
  /** The output folder, as a person would open it from here. */
  folder: string;
  hasReport: boolean;
  /** All that a pipe gets on standard output. */
  plainLine: string;
}

export function printSummary(summary: Summary): void {
  const { title, folder, headline, hasReport, plainLine } = summary;
  const report = hasReport && `${folder.replace(/\/$/, '')}/${REPORT_NAME}`;
  if (!isTerminal(process.stdout)) {
    printResult(plainLine);
    if (headline) printNote(`${title}: ${headlineSentence(headline)}`);
    if (report) printNote(`${title}: the report is ${report}`);
    return;
  }
  const paint = painterFor(process.stdout);
  const isPoor = headline && /^(no|worse)/.test(verdictOf(headline));
  const lines = [
    `${paint('green', '✓')} ${paint('bold', title)} is complete`,
    ...wrapped(amountsOf(summary)),
    ...wrapped(headline ? capitalized(headlineSentence(headline)) : '').map((line) =>
      isPoor ? paint('yellow', line) : line,
    ),
    `  ${paint('dim', 'Result')}  ${printable(folder)}`,
    ...(report ? [`  ${paint('dim', 'Report')}  ${printable(report)}`] : []),
  ];
  process.stdout.write(`${lines.join('\n')}\n`);
}

function amountsOf({ metrics = {}, restarts }: Summary): string {
  const { rows = 0, seconds = 0, skippedRows, newRows } = metrics;
  const amounts = [
    `${counted(rows, 'row')} in ${formatDuration(seconds)}`,
    newRows !== undefined && counted(newRows, 'new row'),
    skippedRows && `${counted(skippedRows, 'bad row')} skipped`,
    restarts && counted(restarts, 'restart'),
  ];
  return amounts.filter(Boolean).join(', ');
}

/** Indented lines that break between words. */
function wrapped(text: string): string[] {
  return filledLines(printable(text).match(/\S+/g) ?? [], '  ', (process.stdout.columns || 80) - 1);
}

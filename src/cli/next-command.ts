/** The command that a person is likely to want next. */
import type { Job, TrainJob } from '../api/jobs.ts';
import { printable } from './print.ts';
import { painterFor } from './progress/colour.ts';

/** Their results say most when they are described. */
const INSPECTED = ['lda', 'lopq', 'pytorch', 'script'];
const SAMPLE_QUERIES = 5;

export interface FinishedJob {
  job: Job;
  /** The output folder, as the next command can be given it. */
  uri: string;
  rows: number;
}

/** `jobs` are all that were run together. */
export function commandAfter({ job, uri, rows }: FinishedJob, jobs: Job[]): string[] {
  if (job.kind === 'TrainJob') {
    const algorithm = Object.keys(job.spec.algorithm)[0]!;
    if (algorithm === 'paragraphVectors') return ['similar', uri, 'WORD'];
    return [INSPECTED.includes(algorithm) ? 'inspect' : 'serve', uri];
  }
  if (rows === 0) return ['inspect', uri];
  const { model, input } = job.spec;
  const trainer = jobs.find(
    (other): other is TrainJob => other.kind === 'TrainJob' && other.metadata.name === model?.trainJob,
  );
  if (!trainer?.spec.algorithm.lopq) return ['inspect', `${uri.replace(/\/+$/, '')}/part-*`];
  if (input.text ?? trainer.spec.input.text) return ['search', uri, '--text', 'YOUR WORDS'];
  const sample =
    rows > 2 * SAMPLE_QUERIES
      ? ['--set', `input.sample=${Number((SAMPLE_QUERIES / rows).toPrecision(1))}`]
      : [];
  return ['search', uri, '--queries', input.uri, ...sample];
}

export function printNextCommand(words: string[]): void {
  const program = process.env.npm_command === undefined ? 'covey' : 'npx covey';
  const command = printable([program, ...words.map(shellWord)].join(' '));
  process.stderr.write(`Try next: ${painterFor(process.stderr)('cyan', command)}\n`);
}

/** Safe to paste into a shell, whatever a file is called. */
function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

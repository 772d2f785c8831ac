/** What a thread runs for a CodeJob: one split at a time. */
import type { OutputFormat } from '../../api/output.ts';
import { readSplit, surveySplit } from '../../data/input.ts';
import type { InputPlan, SettledInput, SplitSurvey, Tally } from '../../data/input.ts';
import { convertSplit, writeRows, type ResultRows } from '../../data/output.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { openAttempt, type Attempt, type StagedFile } from '../../storage/results/index.ts';
import type { Storage } from '../../storage/storage.ts';
import type { JobEnvironment } from '../environment.ts';
import { Pipeline } from '../pipeline.ts';
import type { ModelStep } from '../saved-model.ts';
import { newTally } from '../tally.ts';
import { reportProgress, serveCalls } from '../threads/serve-calls.ts';

export interface CodeAssignment {
  variables: JobEnvironment['variables'];
  outputUri: string;
  attemptName: string;
  plan: InputPlan;
  format: OutputFormat;
  /** None for a conversion. */
  steps: ModelStep[];
}

/** Proof that a split is done. */
export interface Receipt {
  part: StagedFile;
  tally: Tally;
}

class SplitWorker {
  settled: SettledInput | undefined;
  readonly #assignment: CodeAssignment;
  readonly #storage: Storage;
  readonly #attempt: Attempt;
  readonly #pipeline: Pipeline | undefined;

  constructor(assignment: CodeAssignment) {
    this.#assignment = assignment;
    this.#storage = openStorage(assignment.variables);
    this.#attempt = openAttempt(this.#storage, assignment.outputUri, assignment.attemptName);
    this.#pipeline = assignment.steps.length > 0 ? new Pipeline(assignment.steps) : undefined;
  }

  survey(split: number): Promise<SplitSurvey> {
    return surveySplit(this.#storage, this.#assignment.plan, split);
  }

  /** Receipts lie beside the parts, so finished splits outlive the queue and the workers. */
  async writePart(split: number, partName: string): Promise<Receipt> {
    const note = `receipt-${split}.json`;
    const saved = await this.#attempt.loadNote(note);
    if (saved) return JSON.parse(saved.toString()) as Receipt;
    const tally = newTally();
    const receipt = { part: await this.#attempt.stage(partName, this.#contentOf(split, tally)), tally };
    await this.#attempt.saveNote(note, Buffer.from(JSON.stringify(receipt)));
    return receipt;
  }

  async *#contentOf(split: number, tally: Tally): AsyncIterable<Uint8Array> {
    const { format } = this.#assignment;
    const chunks = this.#pipeline
      ? writeRows(format, this.#resultsOf(split, tally, this.#pipeline), this.settled!)
      : convertSplit(this.#storage, this.settled!, split, { format, tally });
    for await (const chunk of chunks) {
      showLife();
      yield chunk;
    }
  }

  async *#resultsOf(split: number, tally: Tally, pipeline: Pipeline): AsyncIterable<ResultRows> {
    for await (const batch of readSplit(this.#storage, this.settled!, split, tally)) {
      showLife();
      yield { batch, columns: pipeline.apply(batch) };
    }
  }
}

/** The share that is done comes from the queue, which sees all workers. */
function showLife(): void {
  reportProgress('reading', 0);
}

let worker: SplitWorker;

const methods = {
  assign: (assignment: CodeAssignment): void => {
    worker = new SplitWorker(assignment);
  },
  survey: (split: number): Promise<SplitSurvey> => worker.survey(split),
  settle: (settled: SettledInput): void => {
    worker.settled = settled;
  },
  writePart: ({ split, partName }: { split: number; partName: string }): Promise<Receipt> =>
    worker.writePart(split, partName),
};
export type CodeMethods = typeof methods;

serveCalls(methods);

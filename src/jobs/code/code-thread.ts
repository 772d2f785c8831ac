/** What a thread runs for a CodeJob: one split at a time. */
import type { CodeSizes } from '../../algorithms/lopq/search/code-list.ts';
import type { OutputFormat } from '../../api/output.ts';
import { readSplit, surveySplit } from '../../data/input.ts';
import type { InputPlan, SettledInput, SplitSurvey, Tally } from '../../data/input.ts';
import { convertSplit, writeRows, type ResultRows } from '../../data/output.ts';
import type { RowBatch } from '../../data/rows.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { openAttempt, type Attempt, type StagedFile } from '../../storage/results/index.ts';
import type { Storage } from '../../storage/storage.ts';
import type { JobEnvironment } from '../environment.ts';
import { Pipeline } from '../pipeline.ts';
import type { ModelStep } from '../saved-model.ts';
import { newTally } from '../tally.ts';
import { countRowsRead, emit, reportProgress, serveCalls } from '../threads/serve-calls.ts';
import { OutputSampler, type OutputSample } from './output-sample.ts';
import { indexedSizes, stageWithIndex } from './part-index.ts';
import { distinctUsers, recommendationsFor } from './recommendations.ts';

export interface CodeAssignment {
  variables: JobEnvironment['variables'];
  outputUri: string;
  attemptName: string;
  plan: InputPlan;
  format: OutputFormat;
  /** None for a conversion. */
  steps: ModelStep[];
  recommend?: number;
}

interface PartTask {
  split: number;
  partName: string;
  /** With `recommend`: the users whose rows are in earlier parts. */
  repeatedUsers?: string[];
}

/** Proof that a split is done. */
export interface Receipt {
  part: StagedFile;
  index?: StagedFile;
  tally: Tally;
  sample?: OutputSample;
}

class SplitWorker {
  settled: SettledInput | undefined;
  readonly #assignment: CodeAssignment;
  readonly #storage: Storage;
  readonly #attempt: Attempt;
  readonly #pipeline: Pipeline | undefined;
  readonly #indexedSizes: CodeSizes | undefined;

  constructor(assignment: CodeAssignment, pipeline: Pipeline) {
    this.#assignment = assignment;
    this.#storage = openStorage(assignment.variables, (message) => emit({ type: 'warn', message }));
    this.#attempt = openAttempt(this.#storage, assignment.outputUri, assignment.attemptName);
    this.#pipeline = pipeline.isEmpty ? undefined : pipeline;
    this.#indexedSizes = indexedSizes(pipeline, assignment.plan);
  }

  survey(split: number): Promise<SplitSurvey> {
    return surveySplit(this.#storage, this.#assignment.plan, split);
  }

  listUsers(split: number): Promise<string[]> {
    return distinctUsers(this.#batchesOf(split, newTally()));
  }

  /** Receipts lie beside the parts, so finished splits outlive the queue and the workers. */
  async writePart(task: PartTask): Promise<Receipt> {
    const { split } = task;
    const note = `receipt-${split}.json`;
    const saved = await this.#attempt.loadNote(note);
    if (saved) {
      emit({ type: 'resumed' });
      return JSON.parse(saved.toString()) as Receipt;
    }
    const tally = newTally();
    const sampler = new OutputSampler(split, this.#assignment.plan.splits.length);
    const receipt = { ...(await this.#stage(task, tally, sampler)), tally, sample: sampler.sample };
    await this.#attempt.saveNote(note, Buffer.from(JSON.stringify(receipt)));
    return receipt;
  }

  async #stage(
    task: PartTask,
    tally: Tally,
    sampler: OutputSampler,
  ): Promise<Pick<Receipt, 'part' | 'index'>> {
    const { format } = this.#assignment;
    const { split, partName } = task;
    const stage = (chunks: AsyncIterable<Uint8Array>) =>
      this.#attempt.stage(partName, this.#counted(chunks, tally));
    if (!this.#pipeline) {
      return { part: await stage(convertSplit(this.#storage, this.settled!, split, { format, tally })) };
    }

    const stagePart = (results: AsyncIterable<ResultRows>) =>
      stage(writeRows(format, results, this.settled!));
    const results = sampler.watch(this.#resultsOf(task, tally, this.#pipeline));
    const sizes = this.#indexedSizes;
    if (!sizes) return { part: await stagePart(results) };
    return stageWithIndex({ attempt: this.#attempt, partName, sizes }, results, stagePart);
  }

  async *#counted(chunks: AsyncIterable<Uint8Array>, tally: Tally): AsyncIterable<Uint8Array> {
    let counted = 0;
    for await (const chunk of chunks) {
      if (!this.#pipeline) countRowsRead(tally.rows - counted);
      counted = tally.rows;
      showLife();
      yield chunk;
    }
  }

  async *#resultsOf(task: PartTask, tally: Tally, pipeline: Pipeline): AsyncIterable<ResultRows> {
    const { recommend: count } = this.#assignment;
    const written = new Set(task.repeatedUsers);
    const usersBefore = written.size;
    for await (const batch of this.#batchesOf(task.split, tally)) {
      yield count
        ? recommendationsFor(batch, { pipeline, count, written, showLife })
        : { batch, columns: await pipeline.apply(batch, tally) };
    }
    if (count) tally.rows = written.size - usersBefore;
  }

  async *#batchesOf(split: number, tally: Tally): AsyncIterable<RowBatch> {
    for await (const batch of readSplit(this.#storage, this.settled!, split, tally)) {
      countRowsRead(batch.count);
      showLife();
      yield batch;
    }
  }
}

/** The share that is done comes from the queue, which sees all workers. */
function showLife(): void {
  reportProgress('reading', 0);
}

let worker: SplitWorker;

const methods = {
  assign: async (assignment: CodeAssignment): Promise<void> => {
    worker = new SplitWorker(assignment, await Pipeline.open(assignment.steps));
  },
  survey: (split: number): Promise<SplitSurvey> => worker.survey(split),
  settle: (settled: SettledInput): void => {
    worker.settled = settled;
  },
  listUsers: (split: number): Promise<string[]> => worker.listUsers(split),
  writePart: (task: PartTask): Promise<Receipt> => worker.writePart(task),
};
export type CodeMethods = typeof methods;

serveCalls(methods);

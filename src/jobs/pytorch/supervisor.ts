/** One start of the command on one worker. The supervisors form a gang, and so all see the same end. */
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { PytorchSettings } from '../../api/pytorch.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson, broadcastJson } from '../../gang/json.ts';
import type { JobRun } from '../job-run.ts';
import { CheckpointStore } from './checkpoint-store.ts';
import { Command, type Failure } from './command.ts';
import { freeAddress, launchesOf, LOOPBACK } from './launch.ts';
import { Reports, type Reported } from './reports.ts';

/** Each round costs every worker a message from every other, so a larger gang adds a millisecond for each. */
const ROUND_MS = 250;
/** How long a failure that only echoes another's waits for that one. */
const ROUNDS_FOR_CAUSE = 12;
const ECHO = /Connection (reset|closed) by|Broken pipe|remote process exited/;

export interface Plan {
  run: JobRun;
  settings: PytorchSettings;
  processes: number;
  /** For each process. */
  threads: number;
  inputVariables: Record<string, string>;
  scratch: string;
}

export type WorkerFailure = Failure & { worker: number };

export interface Ending {
  /** The gang's first. */
  failure: WorkerFailure | undefined;
  reported: Reported;
  hasSavedCheckpoint: boolean;
  modelFolder: string;
}

/** What a worker tells the others in each round. */
interface News {
  hasEnded: boolean;
  failures: WorkerFailure[];
  /** Lines printed and reported. */
  activity: number;
  progress: { lines: number; stage: string; percent: number; loss?: number };
}

export class Supervisor {
  readonly #plan: Plan;
  readonly #gang: Gang;
  readonly #folder: string;
  readonly #checkpoints: CheckpointStore;
  #commands: Command[] = [];
  #printedLines = 0;
  #gangActivity = -1;
  #saving: Promise<void> | undefined;
  #saveError: Error | undefined;

  constructor(plan: Plan, gang: Gang) {
    this.#plan = plan;
    this.#gang = gang;
    this.#folder = join(plan.scratch, `worker-${gang.rank}`);
    this.#checkpoints = new CheckpointStore(plan.run, this.#path('checkpoint'));
  }

  /** Rejects with a GangLostError if a worker is lost. No process is left running either way. */
  async supervise(): Promise<Ending> {
    const reports = await this.#start();
    let failure: WorkerFailure | undefined;
    let hasSucceeded = false;
    try {
      failure = await this.#watch(reports);
      hasSucceeded = !failure;
    } finally {
      await this.#stop(reports, hasSucceeded);
    }
    return {
      failure,
      reported: reports.reported,
      hasSavedCheckpoint: this.#checkpoints.hasSaved,
      modelFolder: this.#path('model'),
    };
  }

  #path(name: string): string {
    return join(this.#folder, name);
  }

  async #start(): Promise<Reports> {
    const { run, settings, processes, threads, inputVariables } = this.#plan;
    const { address = LOOPBACK, variables: inherited, inform, printOutput = inform } = run.environment;
    const { rank: worker, size: workers } = this.#gang;
    await rm(this.#folder, { recursive: true, force: true });
    for (const name of ['checkpoint', 'model', 'home']) await mkdir(this.#path(name), { recursive: true });

    const restarts = await this.#fromFirstWorker(() => this.#checkpoints.takeOver());
    const reported = await this.#checkpoints.restore();
    await this.#gang.barrier();
    const master = await this.#fromFirstWorker(() => freeAddress(address));
    if (reported) run.reporter.onEvent({ type: 'inform', message: 'Resuming from a saved checkpoint.' });

    const given = {
      ...inputVariables,
      COVEY_MODEL_DIR: this.#path('model'),
      COVEY_CHECKPOINT_DIR: this.#path('checkpoint'),
      COVEY_PROGRESS_FILE: this.#path('progress.jsonl'),
      COVEY_RESTART_COUNT: String(restarts),
    };
    const placement = { worker, workers, processes, threads, master };
    const launches = launchesOf(settings, placement, { inherited, given, spareHome: this.#path('home') });
    const sharesOutput = launches.length > 1 || workers > run.environment.workers;
    this.#commands = launches.map(({ rank, args, variables }) => {
      const onLine = (line: string): void => {
        this.#printedLines += 1;
        printOutput(sharesOutput ? `[${rank}] ${line}` : line);
      };
      return new Command(args, { variables, onLine });
    });
    const warn = (message: string): void => run.reporter.onEvent({ type: 'warn', message });
    return new Reports(given.COVEY_PROGRESS_FILE, reported, warn);
  }

  async #fromFirstWorker<Value>(make: () => Promise<Value>): Promise<Value> {
    return broadcastJson(this.#gang, this.#gang.rank === 0 ? await make() : undefined);
  }

  /** A failure counts only once every worker has answered, so that one caused by a lost pod never does. */
  async #watch(reports: Reports): Promise<WorkerFailure | undefined> {
    for (let roundsWithEcho = 0; ; await sleep(ROUND_MS + this.#gang.size)) {
      const news = await allGatherJson(this.#gang, await this.#ownNews(reports));
      this.#showProgress(news);
      const failures = news
        .flatMap((each) => each.failures)
        .toSorted((left, right) => left.time - right.time);
      const cause = failures.find(({ account }) => !ECHO.test(account));
      if (cause) return cause;
      if (news.every(({ hasEnded }) => hasEnded)) return failures[0];
      if (failures.length > 0 && ++roundsWithEcho > ROUNDS_FOR_CAUSE) return failures[0];
      this.#saveInBackground(reports);
    }
  }

  async #ownNews(reports: Reports): Promise<News> {
    for (const command of this.#commands) command.lookForChildren();
    const worker = this.#gang.rank;
    const hasEnded = this.#commands.every((command) => command.hasEnded);
    const failures = this.#commands.flatMap(({ failure }) => (failure ? [{ ...failure, worker }] : []));
    await reports.readNewLines(hasEnded);
    const { lines, stage, percent, metrics } = reports.reported;
    const progress = { lines, stage, percent, loss: metrics.loss };
    return { hasEnded, failures, activity: lines + this.#printedLines, progress };
  }

  /**
   * Progress is also the sign of life. The first worker withholds it while the whole gang is silent, so that a
   * hang is one crash. A command that never reports cannot be told from one that hangs, and is left alone.
   */
  #showProgress(news: News[]): void {
    const { lines, stage, percent, loss } = news[0]!.progress;
    const activity = news.reduce((sum, each) => sum + each.activity, 0);
    if (activity === this.#gangActivity && lines > 0 && this.#gang.rank === 0) return;
    this.#gangActivity = activity;
    this.#plan.run.reporter.progress(stage, Math.min(percent, 99) / 100, { loss });
  }

  #saveInBackground(reports: Reports): void {
    if (this.#saveError) throw this.#saveError;
    this.#saving ??= this.#save(reports)
      .catch((error: Error) => void (this.#saveError = error))
      .finally(() => (this.#saving = undefined));
  }

  async #save({ reported }: Reports, openPaths = () => this.#openPaths()): Promise<void> {
    if (this.#gang.rank === 0) await this.#checkpoints.save(structuredClone(reported), openPaths);
  }

  #openPaths(): string[] {
    return this.#commands.flatMap((command) => command.openPaths());
  }

  async #stop(reports: Reports, hasSucceeded: boolean): Promise<void> {
    // Frozen first, so that no file is opened between the look and the kill.
    for (const command of this.#commands) command.signal('SIGSTOP');
    const halfWritten = this.#openPaths();
    await this.#saving;
    for (const command of this.#commands) command.signal('SIGKILL');
    await Promise.all(this.#commands.map((command) => command.ended));
    if (hasSucceeded) return;
    await reports.readNewLines(false);
    await this.#save(reports, () => halfWritten);
  }
}

import type { Score } from '../api/score.ts';
import type { Metrics, Progress } from '../api/status.ts';
import type { GangSession } from '../gang/session.ts';
import type { Connection } from '../ps/contract.ts';
import type { TaskQueue } from '../queue/task-queue.ts';

/** All that differs between a job on a laptop and the same job in a pod. */
export interface JobEnvironment {
  /** The storage settings: AWS_* and the like. */
  variables: Record<string, string | undefined>;
  root: string | undefined;
  /** Processes that share the job. */
  workers: number;
  /** This process's place among them, from 0. A replacement takes the place of the worker that was lost. */
  workerIndex?: number;
  /** How many of the run's workers had to be replaced so far. */
  restarts?: () => number;
  /** Ranks in this process. */
  threads: number;
  /** Set when workers start at different times: all with the same id work on the same list of files. */
  runId?: string;
  /** The address of this worker's pod. Unset outside one. */
  address?: string;
  /** The full output uri of each TrainJob that the job names. */
  trainJobOutputs: Record<string, string>;
  readConfigMap: (name: string, key: string) => Promise<string>;
  /** Waits for the other workers. Called again after each loss of a rank. */
  formGang: (signal: AbortSignal) => Promise<GangSession>;
  /** Whether some workers have left the gang, and all of those are waiting for a new one. */
  canGangFormAgain?: () => Promise<boolean>;
  queue: TaskQueue;
  /** The servers of a job that needs them. */
  parameterServer?: Connection;
  /** Also called with unchanged values, as a sign of life. */
  onProgress: (progress: Progress) => void;
  inform: (message: string) => void;
  warn: (message: string) => void;
  /** Takes a line that a user's command has printed. Default: `inform`. */
  printOutput?: (line: string) => void;
}

export interface JobOutcome {
  outputUri: string;
  fingerprint: string;
  metrics: Metrics;
  /** The main metric, with its baseline. */
  headline?: Score;
  hasReport: boolean;
  ranks: number;
}

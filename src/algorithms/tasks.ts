/**
 * Work that any live rank may take, for jobs with a parameter server. Between two calls of the gang, the loss of a
 * worker stops no other.
 */
export interface Tasks {
  /**
   * Makes each rank's parts, such as its prepared rows, readable by every rank. All ranks call this together, as
   * they do the gang. The parts are numbered in rank order. A job that resumes does not call `ownParts` again.
   */
  share(name: string, ownParts: () => Parts, options?: ShareOptions): Promise<SharedParts>;
  /**
   * Every rank calls this with the same name and count, and gets all results in task order. It waits for the tasks,
   * but for no rank. A job that resumes gets the results of a finished run at once.
   */
  run<Result>(run: TaskRun<Result>): Promise<Result[]>;
}

export type Parts = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

export interface ShareOptions {
  /** How much of what it has read a rank keeps in memory. Default: 256 MiB. */
  cacheBytes?: number;
}

export interface SharedParts {
  /** Over all ranks. */
  count: number;
  /** The bytes start on an 8-byte boundary, and are read only. */
  read(part: number): Promise<Uint8Array>;
}

export interface TaskRun<Result> {
  /** Each run of a program needs its own. */
  name: string;
  count: number;
  /**
   * A task may run more than once, on any rank. Its n-th write to the parameter server is applied only once,
   * so it must make the same sequence of writes each time. The result travels as JSON.
   */
  work: (task: number) => Result | Promise<Result>;
  /** Told how many tasks all ranks together have finished. */
  onProgress?: (finished: number) => void;
}

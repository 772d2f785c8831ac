/** Numbered tasks that any worker may take. Workers may come and go while a stage runs. */
export interface TaskQueue {
  /**
   * Every worker of a job calls this with the same stage; each gets all results, in task order, once all are in.
   * A task may run more than once, so it must be safe to repeat. A UserError from any task rejects every call.
   */
  run<Result>(stage: TaskStage<Result>): Promise<Result[]>;
}

export interface TaskStage<Result> {
  /** Letters, digits and dashes. Different work must have different names. */
  name: string;
  taskCount: number;
  /** How many tasks this worker takes at a time. */
  concurrency: number;
  /** The result travels as JSON. */
  work: (task: number) => Promise<Result>;
  /** Ends the wait for other workers' tasks. */
  signal?: AbortSignal;
  /** Told how many tasks all workers together have finished. */
  onProgress?: (finished: number) => void;
}

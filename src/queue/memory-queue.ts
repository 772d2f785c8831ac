import type { TaskQueue, TaskStage } from './task-queue.ts';

/** The queue of a local run, whose one process does every task. */
export class MemoryQueue implements TaskQueue {
  async run<Result>({ taskCount, concurrency, work, onProgress }: TaskStage<Result>): Promise<Result[]> {
    const results: Result[] = [];
    const failures: unknown[] = [];
    let nextTask = 0;
    let finished = 0;

    async function takeTasks(): Promise<void> {
      while (nextTask < taskCount && failures.length === 0) {
        const task = nextTask++;
        try {
          results[task] = await work(task);
          onProgress?.(++finished);
        } catch (error) {
          failures.push(error);
        }
      }
    }

    // Tasks under way end before a failure is reported, so that the caller can safely stop their threads.
    await Promise.all(Array.from({ length: concurrency }, takeTasks));
    if (failures.length > 0) throw failures[0];
    return results;
  }
}

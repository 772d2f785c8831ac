export class NoProgressError extends Error {
  override name = 'NoProgressError';
}

/**
 * Notices a worker that gets nothing done. Time spent waiting for other workers does not count, so that only
 * the one at fault is restarted. Nor does time in which the whole process was paused: it counts ticks.
 */
export class HangWatch {
  /** Never resolves. */
  readonly hang: Promise<never>;
  #idleSeconds = 0;
  #stage = 'starting';

  constructor(deadlineSeconds: number, isWaitingForPeers: () => boolean) {
    this.hang = new Promise((_resolve, reject) => {
      setInterval(() => {
        if (isWaitingForPeers() || ++this.#idleSeconds <= deadlineSeconds) return;
        const remedy = 'If one step needs that long, raise spec.progressDeadlineSeconds.';
        reject(
          new NoProgressError(
            `No progress for ${deadlineSeconds} s in the stage "${this.#stage}". ${remedy}`,
          ),
        );
      }, 1000);
    });
  }

  noteProgress(stage: string): void {
    this.#idleSeconds = 0;
    this.#stage = stage;
  }
}

/** The thread's half of a call from the main thread. */
import { parentPort } from 'node:worker_threads';
import type { Pace } from '../../algorithms/algorithm.ts';
import { onActivity } from '../../data/activity.ts';
import { recordError } from '../../support/errors.ts';
import { StoppedError, type ThreadCall, type ThreadEvent, type ThreadMessage } from './messages.ts';

/** Often enough for a progress bar, and for showing that a job is alive. */
const PROGRESS_INTERVAL_MS = 100;

let lastProgress = { stage: 'reading', share: 0, time: -Infinity };
/** What has been learnt since the last event. */
let unsent: { loss?: number; rowsRead: number } = { rowsRead: 0 };
let stopFlag: Int32Array | undefined;

function post(message: ThreadMessage): void {
  parentPort!.postMessage(message);
}

export function serveCalls(methods: Record<string, (argument: never) => unknown>): void {
  async function answer(call: ThreadCall): Promise<void> {
    stopFlag = call.stopFlag;
    try {
      post({ result: await methods[call.method]!(call.argument as never) });
    } catch (error) {
      post({ error: recordError(error) });
    }
  }
  onActivity(() => reportProgress(lastProgress.stage, lastProgress.share));
  parentPort!.on('message', (call: ThreadCall) => void answer(call));
}

export function emit(event: ThreadEvent): void {
  post({ event });
}

export function countRowsRead(count: number): void {
  unsent.rowsRead += count;
}

/** Reports progress, and ends the call here if the main thread has given up on it. */
export function reportProgress(stage: string, share: number, pace?: Pace): void {
  if (stopFlag && Atomics.load(stopFlag, 0) !== 0) throw new StoppedError();
  unsent.loss = pace?.loss ?? unsent.loss;
  const time = performance.now();
  if (stage === lastProgress.stage && time - lastProgress.time < PROGRESS_INTERVAL_MS) return;
  lastProgress = { stage, share, time };
  emit({
    type: 'progress',
    stage,
    share,
    pace: { loss: unsent.loss, rows: pace?.rows },
    rowsRead: unsent.rowsRead,
  });
  unsent = { rowsRead: 0 };
}

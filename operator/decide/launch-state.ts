/** How far a launch has come: the phase and cause of a job that is neither finished nor suspended. */
import type { Phase, Progress } from '../../src/api/status.ts';
import type { BatchJob } from '../objects.ts';
import type { Worker } from './losses.ts';
import type { Cause, Observation } from './observation.ts';
import { creationObstacle, podObstacle } from './obstacles.ts';

export interface LaunchState extends Cause {
  phase: Phase;
  /** What happens to the clock of startupDeadlineSeconds. */
  startupClock: 'tick' | 'reset' | 'keep';
  progress?: Progress;
  ranks?: number;
}

export function waitForRedis(problem: string): Cause {
  return { reason: 'RedisUnavailable', message: `Waiting for Redis: ${problem}` };
}

export function launchState(
  observation: Observation,
  launch: { batchJob: BatchJob; workers: Worker[]; wasRunning: boolean },
): LaunchState {
  const { job, redisProblem } = observation;
  const { batchJob, workers, wasRunning } = launch;
  const queue = job.spec.scheduling?.kueue?.queue;
  if (batchJob.spec.suspend && queue) {
    const message = `Waiting for Kueue to admit the job to queue ${queue}. See kubectl describe workloads.`;
    return { phase: 'Pending', reason: 'Queued', message, startupClock: 'reset' };
  }

  const running = workers.filter(({ fate }) => fate.is === 'running');
  const beating = running.flatMap(({ pulse }) => (pulse?.state === 'beating' ? [pulse] : []));
  const progress = joinProgress(beating.flatMap((pulse) => pulse.progress ?? []));
  const phase = wasRunning || progress ? 'Running' : 'Starting';
  if (redisProblem) return { phase, ...waitForRedis(redisProblem), startupClock: 'reset' };

  // A CodeJob gets on with whichever workers it has.
  const needed = job.kind === 'CodeJob' && phase === 'Running' ? 1 : job.spec.workers;
  if (beating.length >= needed) {
    const ranks = beating.reduce((sum, { threads = 0 }) => sum + threads, 0);
    return {
      phase,
      ...workingCause(phase, beating.length, job.spec.workers),
      startupClock: 'reset',
      progress,
      ranks,
    };
  }
  const unheard = running.filter(({ pulse }) => !pulse).length;
  if (beating.length + unheard >= needed) return { phase, ...lastCause(observation), startupClock: 'keep' };
  return { phase, ...whyShort(observation, launch), startupClock: 'tick' };
}

/** That of the worker that is furthest, with the figures that only another may know. */
function joinProgress(accounts: Progress[]): Progress | undefined {
  const [furthest, ...others] = accounts.toSorted((left, right) => right.percent - left.percent);
  const inSameStage = others.filter(({ stage }) => stage === furthest?.stage);
  return furthest && (Object.assign({}, ...inSameStage.reverse(), furthest) as Progress);
}

function workingCause(phase: Phase, count: number, wanted: number): Cause {
  if (phase === 'Running') {
    return { reason: 'Working', message: `${count} of ${wanted} workers are at work.` };
  }
  return STARTING;
}

export const STARTING: Cause = { reason: 'StartingWorkers', message: 'Waiting for the workers to start.' };

/** Until Redis has been asked there is no news, so a restart of the operator changes no status. */
function lastCause({ job: { status } }: Observation): Cause {
  return status?.reason && status.message ? { reason: status.reason, message: status.message } : STARTING;
}

function whyShort(observation: Observation, launch: Parameters<typeof launchState>[1]): Cause {
  const { batchJob, workers, wasRunning } = launch;
  const starting = workers.filter(({ fate }) => fate.is === 'starting');
  const running = workers.filter(({ fate }) => fate.is === 'running');
  const isShortOfPods = starting.length + running.length < observation.job.spec.workers;
  const obstacle =
    starting.map(({ pod }) => podObstacle(pod, observation)).find(Boolean) ??
    (isShortOfPods ? creationObstacle(batchJob, observation) : undefined);
  if (obstacle) return obstacle;

  const loss = workers.flatMap(({ fate }) => ('cause' in fate ? [fate.cause] : [])).at(-1);
  if (loss && isShortOfPods) return { ...loss, message: `${loss.message} Waiting for its replacement.` };
  if (!isShortOfPods && starting.length === 0) {
    return { reason: 'ConnectingWorkers', message: 'Waiting for the workers to report to Redis.' };
  }
  return wasRunning
    ? { reason: 'Recovering', message: 'Waiting for a lost worker to be replaced.' }
    : STARTING;
}

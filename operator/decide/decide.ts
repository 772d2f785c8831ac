/** Everything the operator does about one job, as a function of what it sees. */
import type { Phase } from '../../src/api/status.ts';
import { ANNOTATIONS, COMPLETION_INDEX, launchName } from '../names.ts';
import { conditionOf, controllerOf, type BatchJob, type Pod } from '../objects.ts';
import { earliest, secondsAfter, setActiveClock, timestamp } from './clocks.ts';
import { conditionsFor } from './conditions.ts';
import { launchState, STARTING, waitForRedis, type LaunchState } from './launch-state.ts';
import { countLosses, overdueAt, type Worker } from './losses.ts';
import type { Action, Cause, Decision, Notice, Observation, Refusal } from './observation.ts';
import { mainMetricOf } from './main-metric.ts';
import { fateOf, hasEnded, isWorking, workerState, type Result } from './pod-fate.ts';
import { beginLaunch, isFinished, presentRun, type Earlier, type RunStatus } from './runs.ts';
import { createOwnServers, removeOwnServers, waitForServers } from './servers.ts';
import { findModels } from './train-jobs.ts';
import { findWriters, obstacleAmong, wasLaunchedTooSoon, WRITER_REASONS } from './writers.ts';

const LONGEST_MESSAGE = 4096;

/** How long the other workers of a complete job get to exit by themselves. */
const WIND_UP_SECONDS = 10;

/** The phases in which each condition holds. kstatus reads the last three and ignores the others. */
const HOLDS_IN: Record<string, Phase[]> = {
  Complete: ['Complete'],
  Failed: ['Failed'],
  Suspended: ['Suspended'],
  Ready: ['Complete'],
  Reconciling: ['Pending', 'Starting', 'Running'],
  Stalled: ['Failed'],
};

/** A decision in the making. */
interface Pass extends Earlier {
  observation: Observation;
  status: RunStatus;
  notices: Notice[];
  actions: Action[];
  wakeAt?: number;
}

export function decide(observation: Observation): Decision {
  const { job, now } = observation;
  const earlier = { models: findModels(observation), writers: findWriters(observation) };
  const pass: Pass = {
    observation,
    ...earlier,
    status: presentRun(job, earlier, now),
    notices: [],
    actions: [],
  };

  if (!isFinished(pass.status)) takeVerdict(pass);
  if (!isFinished(pass.status)) (job.spec.suspend ? suspend : advance)(pass);
  if (isFinished(pass.status)) windUp(pass);
  removeLeftovers(pass);

  const { status, notices, actions, wakeAt } = pass;
  const { phase = 'Pending', reason = '', message = '' } = status;
  const observedGeneration = job.metadata.generation;
  const state = { phase, reason, message, observedGeneration };
  const conditions = conditionsFor(HOLDS_IN, state, job.status?.conditions ?? [], now);
  const mainMetric = mainMetricOf(status);
  return { status: { ...status, observedGeneration, conditions, mainMetric }, notices, actions, wakeAt };
}

/** A worker's last word stands, whatever else has happened to the job. */
function takeVerdict(pass: Pass): void {
  const fates = workersOf(pass).map(({ fate }) => fate);
  const complete = fates.find((fate) => fate.is === 'complete');
  if (complete) return succeed(pass, complete.result);
  for (const fate of fates) if (fate.is === 'refused') return finish(pass, 'Failed', fate.cause);
}

function suspend(pass: Pass): void {
  const { status, observation } = pass;
  if (status.phase !== 'Suspended') beginLaunch(status.run);
  const message = 'The job is suspended. Set spec.suspend to false to go on.';
  enter(pass, 'Suspended', { reason: 'Suspended', message });
  setActiveClock(status.run, false, observation.now);
}

function advance(pass: Pass): void {
  const { observation, status } = pass;
  const { backoffLimit } = observation.job.spec;
  const losses = countLosses(workersOf(pass), status);
  pass.notices.push(...losses.notices);
  if (losses.newCrash && status.run.crashes > backoffLimit) {
    const reason = losses.newCrash.reason === 'OutOfMemory' ? 'OutOfMemory' : 'BackoffLimitExceeded';
    const message = `${losses.newCrash.message} That is crash ${status.run.crashes}, and spec.backoffLimit is ${backoffLimit}.`;
    return finish(pass, 'Failed', { reason, message });
  }
  pass.actions.push(...losses.actions);

  if (hasLostItsBatchJob(pass) || wasLaunchedTooSoon(pass.writers, status)) beginLaunch(status.run);
  const batchJob = batchJobOf(pass);
  const state = batchJob ? supervise(pass, batchJob) : launch(pass);
  if (state.phase === 'Failed') return finish(pass, 'Failed', state);
  status.progress = state.progress ?? status.progress;
  status.ranks = state.ranks ?? status.ranks;
  keepDeadlines(pass, state);
}

/** The Job was deleted, or has ended and left no word from any worker. */
function hasLostItsBatchJob(pass: Pass): boolean {
  const batchJob = batchJobOf(pass);
  if (!batchJob) return pass.status.run.launched === true;
  if (batchJob.metadata.deletionTimestamp) return true;
  // News of the Job can overtake news of its pods.
  return hasJobEnded(batchJob) && podsOf(pass).every(hasEnded);
}

function hasJobEnded(batchJob: BatchJob): boolean {
  return ['Complete', 'Failed'].some((type) => conditionOf(batchJob, type));
}

function launch(pass: Pass): LaunchState {
  const { observation, models, status } = pass;
  const { specProblem, redisProblem } = observation;
  const refusal = observation.refusalOf(status.run.launch);
  if (specProblem) return refused(specProblem);
  if (models.state === 'failed') return refused({ ...models.cause, final: true });
  if (models.state !== 'ready') {
    return { phase: 'Pending', ...models.cause, startupClock: models.state === 'missing' ? 'tick' : 'reset' };
  }
  const obstacle = obstacleAmong(pass.writers, status);
  if (obstacle) return { ...obstacle, startupClock: 'reset' };
  if (redisProblem) return { phase: 'Pending', ...waitForRedis(redisProblem), startupClock: 'reset' };
  if (leftoverPods(pass).some((pod) => !hasEnded(pod) && pod.metadata.deletionGracePeriodSeconds !== 0)) {
    const message = 'Waiting for the earlier workers to stop.';
    return { phase: 'Pending', reason: 'StoppingOldWorkers', message, startupClock: 'tick' };
  }
  pass.actions.push(...createOwnServers(observation, status.run.launch));
  const wait = waitForServers(observation, status.run.launch);
  if (wait) return refused(wait);
  status.run.modelsHash = models.hash;
  status.run.launchTime ??= timestamp(observation.now);
  pass.actions.push({ type: 'launch', trainJobOutputs: models.outputs });
  return refusal ? refused(refusal) : { phase: 'Starting', ...STARTING, startupClock: 'tick' };
}

function refused({ reason, message, final }: Refusal): LaunchState {
  return { phase: final ? 'Failed' : 'Pending', reason, message, startupClock: 'tick' };
}

function supervise(pass: Pass, batchJob: BatchJob): LaunchState {
  const { observation, models, status } = pass;
  const workers = workersOf(pass);
  status.run.launched = true;
  pass.actions.push(...createOwnServers(observation, status.run.launch));
  if (batchJob.spec.parallelism !== observation.job.spec.workers && !observation.job.spec.scheduling) {
    pass.actions.push({ type: 'resize', batchJob });
  }
  // The operator may have died between creating the Job and its Secret. A pod that got going proves otherwise.
  if (models.state === 'ready' && workers.every(({ fate }) => fate.is === 'starting')) {
    pass.actions.push({ type: 'launch', trainJobOutputs: models.outputs });
  }
  for (const { pod, fate } of workers) {
    if (fate.is === 'crashed' && isHeldOpen(pod)) pass.actions.push({ type: 'deletePod', pod, force: false });
  }
  const refusal = observation.refusalOf(status.run.launch);
  if (refusal) return refused(refusal);
  return launchState(observation, { batchJob, workers, wasRunning: status.phase === 'Running' });
}

/** Whether another container runs on although the worker has exited, so that the pod is never replaced. */
function isHeldOpen(pod: Pod): boolean {
  if (pod.metadata.deletionTimestamp || !workerState(pod)?.terminated) return false;
  return pod.status.containerStatuses?.some(({ state }) => !state?.terminated) ?? false;
}

function keepDeadlines(pass: Pass, state: LaunchState): void {
  const { now, job } = pass.observation;
  const { activeDeadlineSeconds, startupDeadlineSeconds } = job.spec;
  const { run } = pass.status;

  setActiveClock(run, state.phase !== 'Pending', now);
  if (run.activeSince && activeDeadlineSeconds !== undefined) {
    const message = `The job ran for longer than spec.activeDeadlineSeconds (${activeDeadlineSeconds}).`;
    const deadline = secondsAfter(run.activeSince, activeDeadlineSeconds - run.activeSeconds);
    if (hasCome(pass, deadline)) return finish(pass, 'Failed', { reason: 'DeadlineExceeded', message });
  }

  if (state.startupClock === 'reset') run.waitingSince = undefined;
  if (state.startupClock === 'tick') {
    run.waitingSince ??= timestamp(now);
    if (hasCome(pass, secondsAfter(run.waitingSince, startupDeadlineSeconds))) {
      const reason = pass.models.state === 'missing' ? state.reason : 'StartupDeadlineExceeded';
      const message = `Gave up after spec.startupDeadlineSeconds (${startupDeadlineSeconds}). ${state.message}`;
      return finish(pass, 'Failed', { reason, message });
    }
  }
  enter(pass, state.phase, state);
}

function succeed(pass: Pass, { outputUri, fingerprint, metrics, headline, ranks }: Result): void {
  const progress = { stage: 'done', percent: 100 };
  Object.assign(pass.status, {
    outputUri,
    fingerprint: fingerprint.slice(0, 128),
    metrics,
    headline,
    ranks,
    progress,
  });
  finish(pass, 'Complete', { reason: 'Completed', message: `The result is in ${outputUri}` });
}

function finish(pass: Pass, phase: 'Complete' | 'Failed', cause: Cause): void {
  const { status, observation } = pass;
  enter(pass, phase, cause);
  status.completionTime = timestamp(observation.now);
  status.run.waitingSince = undefined;
  status.run.countedPods = undefined;
  setActiveClock(status.run, false, observation.now);
  pass.actions = [];
  pass.wakeAt = undefined;
}

/** The reasons of a job that is getting on as it should. They get an Event only with a change of phase. */
const ORDINARY_REASONS = new Set([
  'Completed',
  'ConnectingWorkers',
  'Queued',
  'Recovering',
  'StartingWorkers',
  'StoppingOldWorkers',
  'Suspended',
  'WaitingForServers',
  WRITER_REASONS.unfinished,
  'WaitingForTrainJob',
  'Working',
]);

function enter({ status, notices }: Pass, phase: Phase, { reason, message: fullMessage }: Cause): void {
  const message = fullMessage.slice(0, LONGEST_MESSAGE);
  const type = ORDINARY_REASONS.has(reason) ? 'Normal' : 'Warning';
  const isNewProblem = type === 'Warning' && reason !== status.reason;
  if (phase !== status.phase || (isNewProblem && !notices.some((notice) => notice.reason === reason))) {
    notices.push({ type, reason, message });
  }
  Object.assign(status, { phase, reason, message });
}

/** Its worker has exited, but its phase lags. Stopping the Job now would delete it, and its log with it. */
function isAboutToEnd(pod: Pod): boolean {
  return !hasEnded(pod) && workerState(pod)?.terminated !== undefined;
}

function windUp(pass: Pass): void {
  const { completionTime = timestamp(0), phase } = pass.status;
  const { ttlSecondsAfterFinished } = pass.observation.job.spec;
  const batchJob = batchJobOf(pass);
  if (batchJob && !batchJob.metadata.annotations?.[ANNOTATIONS.stopped]) {
    const endsPods = !hasJobEnded(batchJob);
    const mayEndByItself = endsPods && (phase === 'Complete' || podsOf(pass).some(isAboutToEnd));
    // A suspended Job has no logs to keep, and would stay in its queue.
    if (batchJob.spec.suspend) pass.actions.push({ type: 'deleteBatchJob', batchJob });
    else if (!mayEndByItself || hasCome(pass, secondsAfter(completionTime, WIND_UP_SECONDS))) {
      pass.actions.push({ type: 'stop', batchJob, endsPods });
    }
  }
  if (ttlSecondsAfterFinished === undefined) return;
  if (hasCome(pass, secondsAfter(completionTime, ttlSecondsAfterFinished))) {
    pass.actions.push({ type: 'deleteJob' });
  }
}

function removeLeftovers(pass: Pass): void {
  const { batchJobs, pods } = pass.observation;
  const present = batchJobOf(pass);
  const isOver = isFinished(pass.status) && (pass.status.phase === 'Failed' || !pods.some(isWorking));
  pass.actions.push(...removeOwnServers(pass.observation, isOver ? undefined : pass.status.run.launch));
  for (const batchJob of batchJobs) {
    if (batchJob === present || batchJob.metadata.deletionTimestamp) continue;
    pass.actions.push({ type: 'deleteBatchJob', batchJob });
  }
  for (const pod of pods) {
    const overdue = overdueAt(pod);
    const isOrphan = !controllerOf(pod) && !pod.metadata.deletionTimestamp;
    if (isOrphan) pass.actions.push({ type: 'deletePod', pod, force: false });
    else if (overdue && hasCome(pass, overdue)) pass.actions.push({ type: 'deletePod', pod, force: true });
  }
}

/** Whether `time` has come. If not, there will be another pass when it does. */
function hasCome(pass: Pass, time: number): boolean {
  if (time <= pass.observation.now) return true;
  pass.wakeAt = earliest(pass.wakeAt, time);
  return false;
}

function presentName({ observation, status }: Pass): string {
  return launchName(observation.job, status.run.launch);
}

function batchJobOf(pass: Pass): BatchJob | undefined {
  const name = presentName(pass);
  return pass.observation.batchJobs.find(({ metadata }) => metadata.name === name);
}

function podsOf(pass: Pass): Pod[] {
  const name = presentName(pass);
  return pass.observation.pods.filter((pod) => controllerOf(pod)?.name === name);
}

function leftoverPods(pass: Pass): Pod[] {
  const name = presentName(pass);
  return pass.observation.pods.filter((pod) => controllerOf(pod)?.name !== name);
}

/** The pods of the present launch, less those that a smaller `workers` has made surplus. */
function workersOf(pass: Pass): Worker[] {
  const { observation } = pass;
  return podsOf(pass).flatMap((pod) => {
    const pulse = observation.pulseOf(pod);
    const fate = fateOf(pod, pulse);
    const index = Number(pod.metadata.annotations?.[COMPLETION_INDEX]);
    return index >= observation.job.spec.workers && fate.is !== 'complete' ? [] : [{ pod, pulse, fate }];
  });
}

/** Counts lost workers, and clears the way for their replacements. */
import type { Pod } from '../objects.ts';
import type { Action, Cause, Notice, Pulse } from './observation.ts';
import { hasEnded, type PodFate } from './pod-fate.ts';
import type { RunStatus } from './runs.ts';

export const JOB_TRACKING_FINALIZER = 'batch.kubernetes.io/job-tracking';

/** After this many crashes, replacements wait out the Job controller's back-off of 10 s, 20 s, 40 s… */
const CRASHES_REPLACED_AT_ONCE = 3;

/** How long past its grace period a pod may stay before its node is taken for dead. */
const OVERDUE_MS = 10_000;

export interface Worker {
  pod: Pod;
  pulse: Pulse | undefined;
  fate: PodFate;
}

export interface Losses {
  notices: Notice[];
  actions: Action[];
  /** The cause of a crash that was counted just now. */
  newCrash?: Cause;
}

/** Adds to the counts in `status`, once for each pod. */
export function countLosses(workers: Worker[], status: RunStatus): Losses {
  const counted = new Set(status.run.countedPods);
  const stillThere: string[] = [];
  const losses: Losses = { notices: [], actions: [] };
  for (const worker of workers) {
    const { pod, fate } = worker;
    if (fate.is !== 'crashed' && fate.is !== 'disrupted') continue;
    stillThere.push(pod.metadata.uid);
    if (!counted.has(pod.metadata.uid)) {
      status.restarts += 1;
      losses.notices.push({ type: 'Warning', ...fate.cause });
      if (fate.is === 'crashed') {
        status.run.crashes += 1;
        losses.newCrash = fate.cause;
      }
    }
    losses.actions.push(...replace(worker, status.run.crashes));
  }
  status.run.countedPods = stillThere.length > 0 ? stillThere.toSorted() : undefined;
  return losses;
}

function replace(worker: Worker, crashes: number): Action[] {
  const { pod, fate } = worker;
  const actions: Action[] = [];
  const isDisrupted = fate.is === 'disrupted';
  const isTracked = pod.metadata.finalizers?.includes(JOB_TRACKING_FINALIZER);
  if (isTracked && (isDisrupted || crashes <= CRASHES_REPLACED_AT_ONCE)) {
    actions.push({ type: 'hastenReplacement', pod });
  }
  if (isBeyondReach(worker)) {
    if (!isForceDeleted(pod)) actions.push({ type: 'deletePod', pod, force: true });
  } else if (isDisrupted && !pod.metadata.deletionTimestamp) {
    actions.push({ type: 'deletePod', pod, force: false });
  }
  return actions;
}

/** It is silent, or no kubelet ever reported on it, as when it was placed on a node just dead. Nothing will end it. */
function isBeyondReach({ pod, pulse, fate }: Worker): boolean {
  const wasNeverTakenUp = fate.is === 'disrupted' && pod.status.containerStatuses === undefined;
  return !hasEnded(pod) && (pulse?.state === 'silent' || wasNeverTakenUp);
}

function isForceDeleted(pod: Pod): boolean {
  return pod.metadata.deletionGracePeriodSeconds === 0;
}

/** When to stop waiting for a deleted pod to go. On a dead node it never would. */
export function overdueAt(pod: Pod): number | undefined {
  const { deletionTimestamp } = pod.metadata;
  return deletionTimestamp && !isForceDeleted(pod) ? Date.parse(deletionTimestamp) + OVERDUE_MS : undefined;
}

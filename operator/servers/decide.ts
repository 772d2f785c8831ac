/** Everything the operator does about one PSCluster, as a function of what it sees. */
import { copiesOf, type PSClusterPhase, type PSClusterStatus } from '../../src/api/ps-cluster.ts';
import { earliest } from '../decide/clocks.ts';
import { conditionsFor } from '../decide/conditions.ts';
import { overdueAt } from '../decide/losses.ts';
import type { Cause, Notice, Refusal } from '../decide/observation.ts';
import { creationObstacle, podObstacle } from '../decide/obstacles.ts';
import { LABELS, serversName } from '../names.ts';
import {
  conditionOf,
  controllerOf,
  type Pod,
  type StatefulSet,
  type StoredCluster,
  type WarningEvent,
} from '../objects.ts';
import { addressOf, selectorOf, type ServerPod } from './manifests.ts';
import { crashOf, hashOf, indexOf, isReady, isRunning, refusalToServe } from './pods.ts';

const LONGEST_MESSAGE = 4096;

/** The phases in which each condition holds, as kstatus reads them. */
const HOLDS_IN: Record<string, PSClusterPhase[]> = {
  Ready: ['Ready'],
  Reconciling: ['Starting', 'Updating', 'Recovering'],
  Stalled: ['Failed'],
};

const ORDINARY_REASONS = new Set(['Serving', 'StartingServers', 'Scaling', 'ReplacingServers']);

export interface ClusterObservation {
  now: number;
  cluster: StoredCluster;
  /** What is wrong with the spec, or the API server's answer to the last try at the cluster's objects. */
  refusal?: Refusal;
  /** What the spec asks for. Undefined if the spec is not valid. */
  template?: ServerPod;
  /** These may still be those of a deleted cluster of the same name. */
  statefulSet?: StatefulSet;
  pods: Pod[];
  warningAbout(uid: string): WarningEvent | undefined;
}

export interface ClusterDecision {
  status: PSClusterStatus;
  notices: Notice[];
  /** How many pods the StatefulSet is to have. Undefined while the cluster's objects are to be left alone. */
  podCount?: number;
  deletions: { pod: Pod; force: boolean }[];
  wakeAt?: number;
}

type State = Cause & { phase: PSClusterPhase };

const STARTING: State = {
  phase: 'Starting',
  reason: 'StartingServers',
  message: 'Waiting for the servers to start.',
};
const SCALING: State = { phase: 'Updating', reason: 'Scaling', message: 'Moving partitions.' };
const REPLACING: State = {
  phase: 'Updating',
  reason: 'ReplacingServers',
  message: 'Replacing the servers, one at a time.',
};
const RECOVERING: State = {
  phase: 'Recovering',
  reason: 'ServerLost',
  message: 'Waiting for a lost server to be replaced and refilled.',
};

export function decideCluster(observation: ClusterObservation): ClusterDecision {
  const { cluster, now, template } = observation;
  const { status: before = {}, metadata } = cluster;
  const isNameFree = earlierObjects(observation).length === 0;
  const podCount = template && isNameFree ? wantedPods(observation) : undefined;
  const { phase, reason, message } = stateOf(observation);
  const state = {
    phase,
    reason,
    message: message.slice(0, LONGEST_MESSAGE),
    observedGeneration: metadata.generation,
  };
  const { matrices, bytes, lastCheckpointTime, lastRollback } = before.report ?? {};
  const status: PSClusterStatus = {
    ...before,
    ...state,
    conditions: conditionsFor(HOLDS_IN, state, before.conditions ?? [], now),
    servers: ownPods(observation).length,
    readyServers: ownPods(observation).filter(isReady).length,
    selector: Object.entries(selectorOf(cluster))
      .map((label) => label.join('='))
      .join(),
    address: addressOf(cluster),
    secretName: serversName(metadata.name),
    matrices,
    bytes,
    lastCheckpointTime,
    lastRollbackTime: lastRollback?.time,
    register: before.register ?? { version: 0 },
  };
  const wakeAt = earliest(...observation.pods.map(overdueAt).filter((time = 0) => time > now));
  return {
    status,
    notices: noticesOf(before, status),
    podCount,
    deletions: deletionsOf(observation),
    wakeAt,
  };
}

/** A pod goes only once the servers, having seen this very spec, say that it holds nothing. */
function wantedPods({ cluster, statefulSet, pods }: ClusterObservation): number {
  const { servers } = cluster.spec;
  const present = statefulSet?.spec.replicas ?? 0;
  const hasNeverRun = !cluster.status?.register?.text && !pods.some(isRunning);
  if (present <= servers || hasNeverRun) return servers;
  const report = presentReport(cluster);
  return report?.members.every((index) => index < servers) ? servers : present;
}

/** What the servers say, if they are working towards the present spec. */
function presentReport({ metadata, spec, status }: StoredCluster): PSClusterStatus['report'] {
  const report = status?.report;
  if (report?.observedGeneration !== metadata.generation) return undefined;
  return report.servers === spec.servers && report.replicas === copiesOf(spec) ? report : undefined;
}

function stateOf(observation: ClusterObservation): State {
  const { cluster, refusal } = observation;
  const pods = ownPods(observation);
  const failure = refusal?.final ? refusal : pods.map(refusalToServe).find(Boolean);
  if (failure) return { ...failure, phase: 'Failed' };

  const { servers } = cluster.spec;
  const ready = pods.filter(isReady).length;
  const count = `${ready} of ${Math.max(servers, pods.length)} servers are ready.`;
  const change = changeUnderWay(observation);
  if (!refusal && !change && ready === servers && presentReport(cluster)?.isSettled) {
    return { phase: 'Ready', reason: 'Serving', message: count };
  }
  const state = unsettledState(cluster, change);
  const { reason, message } = refusal ??
    obstacleOf(observation) ?? { ...state, message: `${state.message} ${count}` };
  return { phase: state.phase, reason, message };
}

function changeUnderWay(observation: ClusterObservation): State | undefined {
  const { cluster, statefulSet, template } = observation;
  const { servers } = cluster.spec;
  const pods = ownPods(observation);
  if (pods.some((pod) => hashOf(pod) !== hashOf(template))) return REPLACING;
  const isResized = statefulSet?.spec.replicas === servers && pods.every((pod) => indexOf(pod) < servers);
  return isResized && presentReport(cluster) ? undefined : SCALING;
}

function unsettledState({ status = {} }: StoredCluster, change: State | undefined): State {
  const { phase = 'Starting', report } = status;
  if (phase === 'Starting' || !report) return STARTING;
  return change ?? (phase === 'Updating' ? SCALING : RECOVERING);
}

function obstacleOf(observation: ClusterObservation): Cause | undefined {
  const { cluster, statefulSet } = observation;
  if (earlierObjects(observation).length > 0) {
    return {
      reason: 'StartingServers',
      message: 'Waiting for the servers of an earlier cluster of this name to stop.',
    };
  }
  const pods = ownPods(observation);
  const subject = { job: cluster, warningAbout: (uid: string) => observation.warningAbout(uid) };
  const waiting = pods.filter((pod) => !isRunning(pod) && !pod.metadata.deletionTimestamp);
  const problem = cluster.status?.report?.problem;
  return (
    waiting.map((pod) => crashOf(pod) ?? podObstacle(pod, subject)).find(Boolean) ??
    (statefulSet && pods.length < statefulSet.spec.replicas
      ? creationObstacle(statefulSet, subject)
      : undefined) ??
    (problem ? { reason: 'ServersHeldUp', message: problem } : undefined)
  );
}

function deletionsOf(observation: ClusterObservation): ClusterDecision['deletions'] {
  const { now, statefulSet, template } = observation;
  const hasTemplate =
    statefulSet?.status?.observedGeneration === statefulSet?.metadata.generation &&
    hashOf(statefulSet?.spec.template) === hashOf(template);
  return observation.pods.flatMap((pod): ClusterDecision['deletions'] => {
    // A StatefulSet never replaces a pod on a dead node. The others have shut that server out, so this is safe.
    const overdue = overdueAt(pod);
    const isOnDeadNode = conditionOf(pod, 'DisruptionTarget')?.reason === 'DeletionByTaintManager';
    if (overdue !== undefined && (isOnDeadNode || overdue <= now)) return [{ pod, force: true }];
    // A rolling update waits for ever behind pods that an earlier spec kept from running.
    const isStuck = template && hasTemplate && hashOf(pod) !== hashOf(template) && !isRunning(pod);
    return isStuck && !pod.metadata.deletionTimestamp ? [{ pod, force: false }] : [];
  });
}

function noticesOf(before: PSClusterStatus, status: PSClusterStatus): Notice[] {
  const { phase, reason = '', message = '', report } = status;
  const type = ORDINARY_REASONS.has(reason) ? 'Normal' : 'Warning';
  const isNews = phase !== before.phase || (type === 'Warning' && reason !== before.reason);
  const notices: Notice[] = isNews ? [{ type, reason, message }] : [];
  if (status.lastRollbackTime !== before.lastRollbackTime && report?.lastRollback) {
    const { checkpoint } = report.lastRollback;
    const what = checkpoint ? `went back to checkpoint ${checkpoint}` : 'had no checkpoint, and start empty';
    notices.push({ type: 'Warning', reason: 'RolledBack', message: `The servers ${what}.` });
  }
  return notices;
}

function ownPods({ cluster, pods }: ClusterObservation): Pod[] {
  return pods.filter((pod) => pod.metadata.labels?.[LABELS.uid] === cluster.metadata.uid);
}

function earlierObjects({ cluster: { metadata }, statefulSet, pods }: ClusterObservation): object[] {
  const earlierPods = pods.filter((pod) => pod.metadata.labels?.[LABELS.uid] !== metadata.uid);
  return statefulSet && controllerOf(statefulSet)?.uid !== metadata.uid ? [statefulSet] : earlierPods;
}

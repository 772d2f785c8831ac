import type { ClusterStatus } from '../contract.ts';
import { CATALOG_SHARD } from '../layout.ts';
import { isInPlace, stayers, type View } from '../view.ts';
import type { Report } from '../wire/messages.ts';

/** `reports` has, by index, those of the members that answer. */
export function clusterStatus(view: View, reports: Map<number, Report>): ClusterStatus {
  const { servers, replicas, generation, checkpoint, origin } = view;
  const members = view.members.map(({ index }) => index);
  const ready = members.filter((index) => reports.get(index)?.isReady);
  const silent = members.filter((index) => !reports.has(index));
  const all = [...reports.values()];
  return {
    servers,
    replicas,
    ready,
    members,
    isSettled:
      [members, ready, stayers(view)].every(({ length }) => length === servers) &&
      view.shards.every((_, shard) => isInPlace(view, shard)),
    matrices: reports.get(view.shards[CATALOG_SHARD]!.holders[0]!)?.matrices ?? 0,
    bytes: all.reduce((sum, { bytes }) => sum + bytes, 0),
    generation,
    lastCheckpoint: checkpoint && { id: checkpoint.id, time: checkpoint.time },
    lastRollback: origin.isRollback ? { time: origin.time, checkpoint: origin.checkpoint?.id } : undefined,
    problem:
      all.find(({ problem }) => problem)?.problem ??
      (silent.length > 0 ? `No answer from server ${silent.join(', ')}.` : undefined),
  };
}

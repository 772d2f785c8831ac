/** Which servers are in the cluster and which hold each shard, with the rules for changing that. No I/O. */
import { randomUUID } from 'node:crypto';
import { SHARDS } from './layout.ts';

export interface Member {
  index: number;
  /** New with each start, so that a replacement is never taken for the server whose data it lacks. */
  incarnation: string;
  address: string;
  memoryBytes: number;
  isLeaving?: boolean;
}

export interface Placement {
  /** The epoch in which the present leader took over. */
  term: number;
  /** The servers that have every acknowledged write. The first leads. */
  holders: number[];
}

export interface CheckpointNote {
  id: string;
  time: string;
  uri: string;
}

export interface View {
  format: 1;
  cluster: string;
  /** Rises by one with each change in the register. */
  epoch: number;
  /** The last epoch that took a member out. */
  removalEpoch: number;
  generation: string;
  /** What this generation started from. */
  origin: { time: string; isRollback: boolean; checkpoint?: CheckpointNote };
  checkpoint?: CheckpointNote;
  servers: number;
  replicas: number;
  /** In order of index. */
  members: Member[];
  shards: Placement[];
}

type Start = Pick<View, 'servers' | 'replicas' | 'checkpoint'>;

export function firstView(founder: Member, start: Start): View {
  const empty = { format: 1 as const, cluster: randomUUID(), epoch: 0, removalEpoch: 0, shards: [] };
  const view = rolledBack({ ...empty, ...start, members: [founder] }, start.checkpoint);
  return { ...view, epoch: 1, origin: { ...view.origin, isRollback: start.checkpoint !== undefined } };
}

export function memberAt(view: View, index: number): Member | undefined {
  return view.members.find((member) => member.index === index);
}

export function leaderOf(view: View, shard: number): Member {
  return memberAt(view, view.shards[shard]!.holders[0]!)!;
}

/** The members that should hold data. */
export function stayers(view: Pick<View, 'members' | 'servers'>): number[] {
  return view.members
    .filter(({ index, isLeaving }) => index < view.servers && !isLeaving)
    .map(({ index }) => index);
}

/** Server `shard mod servers` and those after it, passing over absent ones. So a loss moves only what was lost. */
function preferred(view: Pick<View, 'members' | 'servers' | 'replicas'>, shard: number): number[] {
  const distance = (index: number) => (index - (shard % view.servers) + view.servers) % view.servers;
  return stayers(view)
    .sort((left, right) => distance(left) - distance(right))
    .slice(0, view.replicas);
}

/** Who should hold a shard. */
export function targetOf(view: View, shard: number): number[] {
  const target = preferred(view, shard);
  return target.length > 0 ? target : view.shards[shard]!.holders;
}

export function isInPlace(view: View, shard: number): boolean {
  return targetOf(view, shard).join() === view.shards[shard]!.holders.join();
}

export function holdsAny(view: View, index: number): boolean {
  return view.shards.some(({ holders }) => holders.includes(index));
}

export function holdsAllItShould(view: View, index: number): boolean {
  return view.shards.every(
    ({ holders }, shard) => holders.includes(index) || !targetOf(view, shard).includes(index),
  );
}

export function holdsOnlyCopy(view: View, index: number): boolean {
  return view.shards.some(({ holders }) => holders.length === 1 && holders[0] === index);
}

// Each of the following gives the content of the view with the next epoch.

/** Takes out the member with this index, if any, and puts in its successor. Rolls back if a shard is lost. */
export function replaced(view: View, index: number, successor?: Member): View {
  const others = view.members.filter((member) => member.index !== index);
  const next = {
    ...view,
    removalEpoch: others.length < view.members.length ? view.epoch + 1 : view.removalEpoch,
    members: successor ? [...others, successor].sort((left, right) => left.index - right.index) : others,
  };
  if (holdsOnlyCopy(view, index)) return rolledBack(next, view.checkpoint);
  const remaining = (shard: number) => view.shards[shard]!.holders.filter((holder) => holder !== index);
  return { ...next, shards: view.shards.map((_, shard) => heldBy(view, shard, remaining(shard))) };
}

/** For shards whose target servers all have a copy now. */
export function moved(view: View, shards: number[]): View {
  const place = (placement: Placement, shard: number) =>
    shards.includes(shard) ? heldBy(view, shard, targetOf(view, shard)) : placement;
  return { ...view, shards: view.shards.map(place) };
}

/** Every shard starts again, on one server, from the checkpoint or empty. */
export function rolledBack(
  view: Omit<View, 'generation' | 'origin'>,
  checkpoint: CheckpointNote | undefined,
): View {
  return {
    ...view,
    generation: randomUUID(),
    origin: { time: new Date().toISOString(), isRollback: true, checkpoint },
    checkpoint,
    shards: Array.from({ length: SHARDS }, (_, shard) => ({
      term: view.epoch + 1,
      holders: [preferred(view, shard)[0] ?? view.members[0]!.index],
    })),
  };
}

function heldBy(view: View, shard: number, holders: number[]): Placement {
  const before = view.shards[shard]!;
  return { term: holders[0] === before.holders[0] ? before.term : view.epoch + 1, holders };
}

/** Checkpoints in the output folder. One that is absent or damaged only means that its work is done again. */
import type { Checkpoints, RankCheckpoints } from '../../algorithms/algorithm.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson, broadcastJson } from '../../gang/json.ts';
import type { Attempt } from '../../storage/results/index.ts';
import { sha256 } from '../../support/hash.ts';

/** A note is the SHA-256 of the rest in hex, then its content. */
const CHECKSUM_BYTES = 64;

/** A rank's state starts with the number of its save, as a float64. */
const SEQUENCE_BYTES = 8;

/** Work runs this many times as long as the last save took before the next one. */
const WORK_PER_SAVE = 20;

export interface CheckpointPlace {
  gang: Gang;
  attempt: Attempt;
  inform: (message: string) => void;
  /** Called whenever saved work is taken up. */
  onResume?: () => void;
}

/** Rank 0 reads and writes these, and tells the others. */
export function stageCheckpoints(
  { gang, attempt, inform, onResume }: CheckpointPlace,
  prefix = '',
): Checkpoints {
  return {
    async stage(name, compute) {
      const note = `${prefix}${name.replace(/[^\w.-]/gu, (character) => `=${character.codePointAt(0)}=`)}`;
      const own = gang.rank === 0 ? await loadIntact(attempt, note) : undefined;
      if (await broadcastJson(gang, own !== undefined)) {
        inform(`Resuming: the stage ${name} is already done.`);
        onResume?.();
        return gang.broadcast(own);
      }
      const bytes = await compute();
      if (gang.rank === 0) await saveChecked(attempt, note, bytes);
      return bytes;
    },
  };
}

interface StateCheckpoints extends RankCheckpoints {
  save(state: () => Uint8Array | Promise<Uint8Array>): Promise<void>;
}

/** For algorithms whose state depends on the number of ranks. Those of another `scope` are not used. */
export async function rankCheckpoints(place: CheckpointPlace, scope = ''): Promise<StateCheckpoints> {
  const { gang, attempt, inform } = place;
  if (gang.rank === 0) {
    const before = Number((await attempt.loadNote('ranks'))?.toString() ?? 0);
    if (before !== 0 && before !== gang.size) {
      inform(
        `Starting over: this algorithm depends on the number of ranks, which was ${before} and is now ${gang.size}.`,
      );
    }
    if (before !== gang.size) await attempt.saveNote('ranks', Buffer.from(String(gang.size)));
  }
  const prefix = `of-${gang.size}-${scope}`;
  const states = new RankStates(place, prefix);
  return {
    ...stageCheckpoints(place, prefix),
    restore: () => states.restore(),
    save: (state) => states.save(state),
  };
}

/** For algorithms whose stages are the same on any ranks. */
export function anyRankCheckpoints(place: CheckpointPlace): RankCheckpoints {
  const states = new RankStates(place, `of-${place.gang.size}-`);
  return { ...stageCheckpoints(place), restore: () => states.restore(), save: (state) => states.save(state) };
}

/** Each rank writes to two slots in turn, so a save that is cut off leaves the one before it whole. */
class RankStates {
  readonly #place: CheckpointPlace;
  readonly #prefix: string;
  /** Counts every call of `save`, written or not, so equal numbers mean the same point in any attempt. */
  #sequence = 0;
  #nextSlot = 0;
  #nextSaveTime = 0;

  constructor(place: CheckpointPlace, prefix: string) {
    this.#place = place;
    this.#prefix = prefix;
  }

  async restore(): Promise<Uint8Array | undefined> {
    const { gang, attempt, inform } = this.#place;
    const notes = await Promise.all([0, 1].map((slot) => loadIntact(attempt, this.#noteOf(slot))));
    const own = notes.map((note) => note?.readDoubleLE(0) ?? 0);
    const all = await allGatherJson(gang, own);
    const latest = Math.max(0, ...own.filter((sequence) => all.every((held) => held.includes(sequence))));
    if (latest === 0) return undefined;
    inform(`Resuming from checkpoint ${latest}.`);
    this.#place.onResume?.();
    this.#sequence = latest;
    this.#nextSlot = 1 - own.indexOf(latest);
    return new Uint8Array(notes[own.indexOf(latest)]!.subarray(SEQUENCE_BYTES));
  }

  async save(state: () => Uint8Array | Promise<Uint8Array>): Promise<void> {
    const { gang, attempt } = this.#place;
    this.#sequence++;
    const startTime = performance.now();
    const isDue = Int32Array.of(gang.rank === 0 && startTime >= this.#nextSaveTime ? 1 : 0);
    await gang.allReduce(isDue);
    if (isDue[0] === 0) return;

    const sequence = Buffer.alloc(SEQUENCE_BYTES);
    sequence.writeDoubleLE(this.#sequence);
    await saveChecked(attempt, this.#noteOf(this.#nextSlot), Buffer.concat([sequence, await state()]));
    await gang.barrier();
    this.#nextSlot = 1 - this.#nextSlot;
    const endTime = performance.now();
    this.#nextSaveTime = endTime + WORK_PER_SAVE * (endTime - startTime);
  }

  #noteOf(slot: number): string {
    return `${this.#prefix}rank-state-${this.#place.gang.rank}-${slot}`;
  }
}

export function saveChecked(attempt: Attempt, name: string, content: Uint8Array): Promise<void> {
  return attempt.saveNote(`checkpoint-${name}`, Buffer.concat([Buffer.from(sha256(content)), content]));
}

export async function loadIntact(attempt: Attempt, name: string): Promise<Buffer | undefined> {
  const note = await attempt.loadNote(`checkpoint-${name}`);
  const content = note?.subarray(CHECKSUM_BYTES);
  return content && note!.toString('latin1', 0, CHECKSUM_BYTES) === sha256(content) ? content : undefined;
}

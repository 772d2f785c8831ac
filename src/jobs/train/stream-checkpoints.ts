/** A rank's state in as many notes as it needs. The rank's ordinary checkpoint lists them, and so commits them. */
import { deserialize, serialize } from 'node:v8';
import type { StreamCheckpoints } from '../../algorithms/stream-algorithm.ts';
import { noteActivity } from '../../data/activity.ts';
import { MIB } from '../../data/limits.ts';
import { allGatherJson } from '../../gang/json.ts';
import { sha256 } from '../../support/hash.ts';
import { rankCheckpoints, type CheckpointPlace } from './checkpoints.ts';

const NOTE_BYTES = 4 * MIB;

interface Listing {
  /** 0 and 1 in turn, so a save that is cut off leaves the one before it whole. */
  slot: number;
  checksums: string[];
}

export async function streamCheckpoints(place: CheckpointPlace): Promise<StreamCheckpoints> {
  const { gang, attempt, inform } = place;
  const listings = await rankCheckpoints(place);
  const noteOf = (slot: number, index: number) => `pieces-of-${gang.size}-${gang.rank}-${slot}-${index}`;
  let nextSlot = 0;

  async function loadIntact({ slot, checksums }: Listing, index: number): Promise<Buffer | undefined> {
    noteActivity();
    const note = await attempt.loadNote(noteOf(slot, index));
    return note && sha256(note) === checksums[index] ? note : undefined;
  }

  async function isWhole(listing: Listing): Promise<boolean> {
    for (const index of listing.checksums.keys()) if (!(await loadIntact(listing, index))) return false;
    return true;
  }

  async function* piecesOf(listing: Listing): AsyncIterable<Uint8Array> {
    for (const index of listing.checksums.keys()) {
      const note = await loadIntact(listing, index);
      if (!note) throw new Error('A checkpoint changed while it was read.');
      for (const piece of deserialize(note) as Uint8Array[]) yield new Uint8Array(piece);
    }
  }

  async function savePieces(pieces: Iterable<Uint8Array>): Promise<Uint8Array> {
    const listing: Listing = { slot: nextSlot, checksums: [] };
    for (const note of inNotes(pieces)) {
      noteActivity();
      await attempt.saveNote(noteOf(listing.slot, listing.checksums.length), note);
      listing.checksums.push(sha256(note));
    }
    nextSlot = 1 - nextSlot;
    return serialize(listing);
  }

  return {
    stage: (name, compute) => listings.stage(name, compute),
    save: (state) => listings.save(() => savePieces(state())),
    async restore() {
      const saved = await listings.restore();
      if (!saved) return undefined;
      const listing = deserialize(saved) as Listing;
      nextSlot = 1 - listing.slot;
      if ((await allGatherJson(gang, await isWhole(listing))).every(Boolean)) return piecesOf(listing);
      inform('Starting over: that checkpoint is damaged.');
      return undefined;
    },
  };
}

function* inNotes(pieces: Iterable<Uint8Array>): Iterable<Buffer> {
  let waiting: Uint8Array[] = [];
  let bytes = 0;
  for (const piece of pieces) {
    waiting.push(piece);
    bytes += piece.length;
    if (bytes < NOTE_BYTES) continue;
    yield serialize(waiting);
    [waiting, bytes] = [[], 0];
  }
  yield serialize(waiting);
}

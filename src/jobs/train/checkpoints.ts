import type { Checkpoints } from '../../algorithms/algorithm.ts';
import type { Gang } from '../../gang/gang.ts';
import type { Attempt } from '../../storage/results/index.ts';
import { sha256 } from '../../support/hash.ts';

/** A note is the SHA-256 of its content in hex, then the content. */
const CHECKSUM_BYTES = 64;

/** Checkpoints in the output folder. Rank 0 reads and writes them, and tells the others. */
export class StoredCheckpoints implements Checkpoints {
  readonly #gang: Gang;
  readonly #attempt: Attempt;
  readonly #onResume: (stage: string) => void;

  constructor(gang: Gang, attempt: Attempt, onResume: (stage: string) => void) {
    this.#gang = gang;
    this.#attempt = attempt;
    this.#onResume = onResume;
  }

  async stage(name: string, compute: () => Promise<Uint8Array>): Promise<Uint8Array> {
    const saved = await this.#load(name);
    if (saved) {
      this.#onResume(name);
      return saved;
    }
    const bytes = await compute();
    if (this.#gang.rank === 0) {
      await this.#attempt.saveNote(noteOf(name), Buffer.concat([Buffer.from(sha256(bytes)), bytes]));
    }
    return bytes;
  }

  async #load(name: string): Promise<Uint8Array | undefined> {
    const own = this.#gang.rank === 0 ? await this.#readIntact(name) : undefined;
    const message = await this.#gang.broadcast(own);
    return message.length === 0 ? undefined : message.subarray(CHECKSUM_BYTES);
  }

  /** No bytes if the note is absent or damaged: the stage is then simply done again. */
  async #readIntact(name: string): Promise<Uint8Array> {
    const note = await this.#attempt.loadNote(noteOf(name));
    const isIntact =
      note && note.toString('latin1', 0, CHECKSUM_BYTES) === sha256(note.subarray(CHECKSUM_BYTES));
    return isIntact ? note : new Uint8Array(0);
  }
}

function noteOf(stage: string): string {
  return `checkpoint-${stage.replace(/[^\w.-]/g, (character) => `=${character.codePointAt(0)!.toString(16)}`)}`;
}

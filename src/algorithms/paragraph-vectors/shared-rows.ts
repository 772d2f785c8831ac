/**
 * Keeps a matrix equal on all ranks by sending only the rows that were touched. Row r belongs to rank r mod size,
 * which adds up the changes to it and tells the others.
 */
import type { Gang } from '../../gang/gang.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import type { RowChanges } from '../../kernels/row-tasks.ts';
import { copyRowsIn, copyRowsOut, type WeightMatrix } from './network.ts';

/**
 * Where ranks make the same correction to a row, their sum overshoots, and with many ranks it diverges.
 * So a sum is cut back to at most this many times the mean of changes that agree. Unrelated changes add up in full.
 */
const MOST_OVERSHOOT = 1.5;
const ENTRY_BYTES = 4;

/** As it travels: the numbers of the rows, then their values. */
type SomeRows = Pick<RowChanges, 'rows' | 'values'>;

export class SharedRows {
  readonly #gang: Gang;
  readonly #matrix: WeightMatrix;
  /** For this rank's own rows alone. The base is what all ranks last agreed on. */
  readonly #changes: Omit<RowChanges, keyof SomeRows>;
  /** Used again and again, since new memory costs more than the copy into it. */
  #outbox = new Uint8Array(0);

  constructor(gang: Gang, matrix: WeightMatrix) {
    this.#gang = gang;
    this.#matrix = matrix;
    const { width } = matrix;
    const base = gang.size > 1 ? this.#unpack(this.ownRows()).values : new Float32Array(0);
    this.#changes = {
      width,
      base,
      sums: new Float32Array(base.length),
      energies: new Float32Array(base.length / width),
    };
  }

  async merge(): Promise<void> {
    const { rank, size } = this.#gang;
    const { touched } = this.#matrix;
    if (size === 1 || touched.length === 0) return;
    const rowsOfOwners = Array.from({ length: size }, (_, owner) => this.#rowsOf(owner, touched));
    const messages = this.#inOutbox(rowsOfOwners).map((message) => this.#filled(message));
    const received = await this.#gang.exchange(messages.with(rank, new Uint8Array(0)));
    for (const message of received.with(rank, messages[rank]!)) {
      const part = this.#unpack(message);
      kernels().addRowChanges(this.#taskFor(part));
      for (const row of part.rows) touched[row] = 1;
    }
    const [outcome] = this.#inOutbox([this.#rowsOf(rank, touched)]);
    kernels().applyRowChanges({ ...this.#taskFor(this.#unpack(outcome!)), overshoot: MOST_OVERSHOOT });
    touched.fill(0);
    await this.#publish(outcome!);
  }

  /** This rank's part of a checkpoint. */
  ownRows(): Uint8Array {
    const rows = this.#rowsOf(this.#gang.rank);
    const message = new Uint8Array(this.#bytesFor(rows));
    this.#unpack(message).rows.set(rows);
    return this.#filled(message);
  }

  /** All ranks call this together, each with what its `ownRows` gave. */
  async restore(ownRows: Uint8Array): Promise<void> {
    if (this.#gang.size > 1) this.#changes.base.set(this.#unpack(ownRows).values);
    await this.#publish(ownRows);
  }

  #rowsOf(owner: number, touched?: Uint8Array): number[] {
    const { size } = this.#gang;
    const rows: number[] = [];
    for (let row = owner; row < this.#matrix.touched.length; row += size) {
      if (!touched || touched[row]) rows.push(row);
    }
    return rows;
  }

  #taskFor({ rows, values }: SomeRows): RowChanges {
    const { size } = this.#gang;
    return { ...this.#changes, rows: rows.map((row) => Math.floor(row / size)), values };
  }

  async #publish(message: Uint8Array): Promise<void> {
    for (const received of await this.#gang.allGather(message)) {
      const { rows, values } = this.#unpack(received);
      copyRowsIn(this.#matrix, rows, values);
    }
  }

  #bytesFor(rows: number[]): number {
    return rows.length * (1 + this.#matrix.width) * ENTRY_BYTES;
  }

  /** A message for each list of rows, still without their values. */
  #inOutbox(lists: number[][]): Uint8Array[] {
    const needed = lists.reduce((sum, rows) => sum + this.#bytesFor(rows), 0);
    if (this.#outbox.length < needed) this.#outbox = new Uint8Array(Math.ceil(needed * 1.25));
    let used = 0;
    return lists.map((rows) => {
      const message = this.#outbox.subarray(used, used + this.#bytesFor(rows));
      used += message.length;
      this.#unpack(message).rows.set(rows);
      return message;
    });
  }

  #filled(message: Uint8Array): Uint8Array {
    const { rows, values } = this.#unpack(message);
    copyRowsOut(this.#matrix, rows, values);
    return message;
  }

  #unpack({ buffer, byteOffset, length }: Uint8Array): SomeRows {
    const { width } = this.#matrix;
    const rows = new Uint32Array(buffer, byteOffset, length / ENTRY_BYTES / (1 + width));
    return { rows, values: new Float32Array(buffer, byteOffset + rows.byteLength, rows.length * width) };
  }
}

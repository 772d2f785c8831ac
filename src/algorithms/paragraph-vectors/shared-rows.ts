/**
 * Keeps a matrix equal on all ranks by sending only the rows that were touched. Row r belongs to rank r mod size,
 * which adds up the changes to it and tells the others.
 */
import type { Gang } from '../../gang/gang.ts';
import { bytesOf } from '../safetensors.ts';
import { copyRowsIn, copyRowsOut, type WeightMatrix } from './network.ts';

/**
 * Where ranks make the same correction to a row, their sum overshoots, and with many ranks it diverges.
 * So a sum is cut back to at most this many times the mean of changes that agree. Unrelated changes add up in full.
 */
const MOST_OVERSHOOT = 1.5;

/** As it travels: the numbers of the rows, then their values. */
interface SomeRows {
  rows: Uint32Array;
  values: Float32Array;
}

export class SharedRows {
  readonly #gang: Gang;
  readonly #matrix: WeightMatrix;
  /** This rank's own rows, as all ranks last had them. */
  readonly #agreed: Float32Array;
  #outbox = new Uint8Array(0);

  constructor(gang: Gang, matrix: WeightMatrix) {
    this.#gang = gang;
    this.#matrix = matrix;
    this.#agreed = gang.size > 1 ? this.#unpack(this.ownRows()).values : new Float32Array(0);
  }

  async merge(): Promise<void> {
    const { size } = this.#gang;
    const { touched, width } = this.#matrix;
    if (size === 1 || touched.length === 0) return;
    const rowsOfOwners = Array.from({ length: size }, (_, owner) => this.#rowsOf(owner, touched));
    touched.fill(0);
    const bytesFor = (rows: number[]) => rows.length * (1 + width) * Float32Array.BYTES_PER_ELEMENT;
    const needed = bytesFor(rowsOfOwners.flat());
    if (this.#outbox.length < needed) this.#outbox = new Uint8Array(needed);
    let used = 0;
    const messages = rowsOfOwners.map((rows) =>
      this.#pack(rows, this.#outbox.subarray(used, (used += bytesFor(rows)))),
    );
    const received = await this.#gang.exchange(messages);
    const changed = this.#combine(received.map((message) => this.#unpack(message)));
    await this.#publish(this.#pack(changed));
  }

  /** This rank's part of a checkpoint. */
  ownRows(): Uint8Array {
    return this.#pack(this.#rowsOf(this.#gang.rank));
  }

  /** All ranks call this together, each with what its `ownRows` gave. */
  async restore(ownRows: Uint8Array): Promise<void> {
    if (this.#gang.size > 1) this.#agreed.set(this.#unpack(ownRows).values);
    await this.#publish(ownRows);
  }

  #rowsOf(owner: number, touched?: Uint8Array): number[] {
    const rows: number[] = [];
    for (let row = owner; row < this.#matrix.touched.length; row += this.#gang.size) {
      if (!touched || touched[row]) rows.push(row);
    }
    return rows;
  }

  /** Takes each rank's rising rows, writes the outcome to the matrix, and returns the rows that changed. */
  #combine(parts: SomeRows[]): number[] {
    const { values, width } = this.#matrix;
    const sum = new Float64Array(width);
    const cursors = parts.map(() => 0);
    const changed: number[] = [];
    for (const [place, row] of this.#rowsOf(this.#gang.rank).entries()) {
      const agreed = this.#agreed.subarray(place * width, (place + 1) * width);
      let energy = 0;
      for (let rank = 0; rank < parts.length; rank++) {
        const part = parts[rank]!;
        if (part.rows[cursors[rank]!] === row)
          energy += addChange(sum, agreed, part.values, cursors[rank]!++ * width);
      }
      if (energy === 0) continue;
      moveBy(agreed, sum, energy);
      values.set(agreed, row * width);
      changed.push(row);
    }
    return changed;
  }

  async #publish(message: Uint8Array): Promise<void> {
    for (const received of await this.#gang.allGather(message)) {
      const { rows, values } = this.#unpack(received);
      copyRowsIn(this.#matrix, rows, values);
    }
  }

  #pack(rows: number[], target?: Uint8Array): Uint8Array {
    const message = target ?? bytesOf(new Float32Array(rows.length * (1 + this.#matrix.width)));
    const part = this.#unpack(message);
    part.rows.set(rows);
    copyRowsOut(this.#matrix, rows, part.values);
    return message;
  }

  #unpack({ buffer, byteOffset, length }: Uint8Array): SomeRows {
    const { width } = this.#matrix;
    const rows = new Uint32Array(buffer, byteOffset, length / Float32Array.BYTES_PER_ELEMENT / (1 + width));
    return { rows, values: new Float32Array(buffer, byteOffset + rows.byteLength, rows.length * width) };
  }
}

/** Adds the change from `agreed` to the row that begins at `start`, and returns its squared length. */
function addChange(sum: Float64Array, agreed: Float32Array, values: Float32Array, start: number): number {
  let energy = 0;
  for (let at = 0; at < sum.length; at++) {
    const change = values[start + at]! - agreed[at]!;
    sum[at]! += change;
    energy += change * change;
  }
  return energy;
}

/** `energy` adds up the squared lengths of the changes in the sum, which is emptied. */
function moveBy(agreed: Float32Array, sum: Float64Array, energy: number): void {
  let energyOfSum = 0;
  for (let at = 0; at < sum.length; at++) energyOfSum += sum[at]! * sum[at]!;
  const factor = Math.min(1, (MOST_OVERSHOOT * energy) / energyOfSum);
  for (let at = 0; at < sum.length; at++) {
    agreed[at]! += factor * sum[at]!;
    sum[at] = 0;
  }
}

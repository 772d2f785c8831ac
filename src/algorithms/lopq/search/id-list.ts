import { UserError } from '../../../support/errors.ts';
import { MOST_ENTRIES, withRoom } from './arrays.ts';

/** The ids of neighbouring rows: numbers that count up from one, any whole numbers, or UTF-8 and where each id ends. */
export type IdRun =
  | { kind: 'counting'; first: number }
  | { kind: 'numbers'; numbers: Uint32Array }
  | { kind: 'texts'; bytes: Uint8Array; ends: Uint32Array };

/** Rows' ids, packed: row numbers take no memory, and other whole numbers four bytes. */
export class IdList {
  count = 0;
  readonly #runs: IdRun[] = [];
  readonly #firstRows: number[] = [];
  /** The last run, while `add` may still extend it. */
  #growing: Extract<IdRun, { kind: 'texts' }> | undefined;

  add(id: Uint8Array): void {
    if (!this.#growing) {
      const run = { kind: 'texts' as const, bytes: new Uint8Array(), ends: new Uint32Array() };
      this.addRun(run, 0);
      this.#growing = run;
    }
    const run = this.#growing;
    const place = this.count++ - this.#firstRows.at(-1)!;
    const start = run.ends[place - 1] ?? 0;
    if (start + id.length > MOST_ENTRIES) {
      throw new UserError('the index is past its limit of 4 GB of ids. Search the parts in groups');
    }
    run.bytes = withRoom(run.bytes, start + id.length);
    run.ends = withRoom(run.ends, place + 1);
    run.bytes.set(id, start);
    run.ends[place] = start + id.length;
  }

  addRun(run: IdRun, count: number): void {
    this.#runs.push(run);
    this.#firstRows.push(this.count);
    this.#growing = undefined;
    this.count += count;
  }

  at(row: number): string {
    const index = this.#runOf(row);
    const run = this.#runs[index]!;
    const place = row - this.#firstRows[index]!;
    if (run.kind === 'counting') return String(run.first + place);
    if (run.kind === 'numbers') return String(run.numbers[place]);
    const start = run.ends[place - 1] ?? 0;
    return Buffer.from(run.bytes.buffer, run.bytes.byteOffset + start, run.ends[place]! - start).toString();
  }

  #runOf(row: number): number {
    let low = 0;
    let high = this.#firstRows.length - 1;
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.#firstRows[middle]! <= row) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

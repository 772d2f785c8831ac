import { UserError } from '../../../support/errors.ts';
import { HALVES, type Quantizer } from '../quantizer.ts';

export type CodeArray = Uint8Array | Uint16Array;

/** The most entries that a typed array holds on Node 20, and so the most rows, codes per half, or bytes of ids. */
const MOST_ENTRIES = 2 ** 32 - 1;
const FIRST_CAPACITY = 1024;

/** Coded rows in the order they were added, packed so that a row costs little more than its codes and id. */
export class CodeList {
  readonly #model: Quantizer;
  readonly #pieces: number;
  count = 0;
  /** Per half, a coarse code for each row. */
  readonly coarse: Uint16Array[];
  /** Per half, count × (M / 2). */
  readonly fine: CodeArray[];
  /** The ids in UTF-8, and where each ends. */
  #idBytes: Uint8Array = new Uint8Array(FIRST_CAPACITY);
  #idEnds: Uint32Array = new Uint32Array(FIRST_CAPACITY);

  constructor(model: Quantizer) {
    this.#model = model;
    this.#pieces = model.subquantizers / HALVES;
    const FineArray = model.subquantizerClusters <= 256 ? Uint8Array : Uint16Array;
    this.coarse = Array.from({ length: HALVES }, () => new Uint16Array(FIRST_CAPACITY));
    this.fine = Array.from({ length: HALVES }, () => new FineArray(FIRST_CAPACITY * this.#pieces));
  }

  /** Takes the two coarse codes, then the fine ones. A refusal says what is wrong; the caller adds where. */
  add(id: Uint8Array, codes: ArrayLike<number>): void {
    this.#check(codes);
    const row = this.count;
    const pieces = this.#pieces;
    const idStart = this.#idStart(row);
    this.#makeRoom(row + 1, idStart + id.length);
    this.#idBytes.set(id, idStart);
    this.#idEnds[row] = idStart + id.length;
    for (let half = 0; half < HALVES; half++) {
      const fine = this.fine[half]!;
      this.coarse[half]![row] = codes[half]!;
      for (let piece = 0; piece < pieces; piece++) {
        fine[row * pieces + piece] = codes[HALVES + half * pieces + piece]!;
      }
    }
    this.count++;
  }

  id(row: number): string {
    const start = this.#idStart(row);
    return Buffer.from(this.#idBytes.buffer, start, this.#idEnds[row]! - start).toString();
  }

  #idStart(row: number): number {
    return row === 0 ? 0 : this.#idEnds[row - 1]!;
  }

  #check(codes: ArrayLike<number>): void {
    const { coarseClusters, subquantizers, subquantizerClusters } = this.#model;
    if (codes.length !== HALVES + subquantizers) {
      throw mismatch(`the row has ${codes.length - HALVES} fine codes, but the model has ${subquantizers}`);
    }
    for (let place = 0; place < codes.length; place++) {
      const code = codes[place]!;
      const clusters = place < HALVES ? coarseClusters : subquantizerClusters;
      if (Number.isInteger(code) && code >= 0 && code < clusters) continue;
      const kind = place < HALVES ? 'coarse' : 'fine';
      throw mismatch(`the row has the ${kind} code ${code}, but the model's go from 0 to ${clusters - 1}`);
    }
  }

  #makeRoom(rows: number, idBytes: number): void {
    this.#idBytes = withRoom(this.#idBytes, idBytes);
    this.#idEnds = withRoom(this.#idEnds, rows);
    for (let half = 0; half < HALVES; half++) {
      this.coarse[half] = withRoom(this.coarse[half]!, rows);
      this.fine[half] = withRoom(this.fine[half]!, rows * this.#pieces);
    }
  }
}

function mismatch(problem: string): UserError {
  return new UserError(`${problem}. Search with the model that made these codes`);
}

/** A zeroed array of the same type. */
export function arrayLike<Values extends CodeArray | Uint32Array>(values: Values, length: number): Values {
  return new (values.constructor as new (length: number) => Values)(length);
}

function withRoom<Values extends CodeArray | Uint32Array>(values: Values, length: number): Values {
  if (length <= values.length) return values;
  if (length > MOST_ENTRIES) {
    throw new UserError(
      'the index is past its limit of 8 billion fine codes or 4 GB of ids. Search the parts in groups',
    );
  }
  const larger = arrayLike(values, Math.min(2 * length, MOST_ENTRIES));
  larger.set(values);
  return larger;
}

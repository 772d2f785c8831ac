import { UserError } from '../../../support/errors.ts';
import { HALVES, type Quantizer } from '../quantizer.ts';
import { codeArrayFor, MOST_ENTRIES, withRoom, type CodeArray } from './arrays.ts';
import { IdList, type IdRun } from './id-list.ts';

export type CodeSizes = Pick<Quantizer, 'coarseClusters' | 'subquantizers' | 'subquantizerClusters'>;

export interface CodeBlock {
  count: number;
  /** Per half, a coarse code for each row. */
  coarse: Uint16Array[];
  /** Per half, count × (M / 2). */
  fine: CodeArray[];
  ids: IdRun;
}

/** Coded rows in the order they were added, packed so that a row costs little more than its codes and id. */
export class CodeList {
  readonly ids = new IdList();
  /** As in a block, with room to spare at the end. */
  readonly coarse: Uint16Array[];
  readonly fine: CodeArray[];
  readonly sizes: CodeSizes;
  readonly #pieces: number;

  constructor(sizes: CodeSizes, expectedRows = 0) {
    this.sizes = sizes;
    this.#pieces = sizes.subquantizers / HALVES;
    this.#checkLimit(expectedRows);
    const FineArray = codeArrayFor(sizes.subquantizerClusters);
    this.coarse = Array.from({ length: HALVES }, () => new Uint16Array(expectedRows));
    this.fine = Array.from({ length: HALVES }, () => new FineArray(expectedRows * this.#pieces));
  }

  get count(): number {
    return this.ids.count;
  }

  /** Takes the two coarse codes, then the fine ones. A refusal says what is wrong; the caller adds where. */
  add(id: Uint8Array, codes: ArrayLike<number>): void {
    this.#check(codes);
    const row = this.count;
    const pieces = this.#pieces;
    this.#makeRoom(row + 1);
    for (let half = 0; half < HALVES; half++) {
      const fine = this.fine[half]!;
      this.coarse[half]![row] = codes[half]!;
      for (let piece = 0; piece < pieces; piece++) {
        fine[row * pieces + piece] = codes[HALVES + half * pieces + piece]!;
      }
    }
    this.ids.add(id);
  }

  /** Copies the codes, and keeps the ids' arrays. */
  addBlock({ count, coarse, fine, ids }: CodeBlock): void {
    this.#makeRoom(this.count + count);
    for (let half = 0; half < HALVES; half++) {
      requireBelow(coarse[half]!, this.sizes.coarseClusters, 'coarse');
      requireBelow(fine[half]!, this.sizes.subquantizerClusters, 'fine');
      this.coarse[half]!.set(coarse[half]!, this.count);
      this.fine[half]!.set(fine[half]!, this.count * this.#pieces);
    }
    this.ids.addRun(ids, count);
  }

  #check(codes: ArrayLike<number>): void {
    const { coarseClusters, subquantizers, subquantizerClusters } = this.sizes;
    if (codes.length !== HALVES + subquantizers) {
      throw mismatch(`the row has ${codes.length - HALVES} fine codes, but the model has ${subquantizers}`);
    }
    for (let place = 0; place < codes.length; place++) {
      const code = codes[place]!;
      const clusters = place < HALVES ? coarseClusters : subquantizerClusters;
      if (Number.isInteger(code) && code >= 0 && code < clusters) continue;
      throw wrongCode(code, clusters, place < HALVES ? 'coarse' : 'fine');
    }
  }

  #checkLimit(rows: number): void {
    if (rows * this.#pieces <= MOST_ENTRIES) return;
    throw new UserError('the index is past its limit of 8 billion fine codes. Search the parts in groups');
  }

  #makeRoom(rows: number): void {
    this.#checkLimit(rows);
    for (let half = 0; half < HALVES; half++) {
      this.coarse[half] = withRoom(this.coarse[half]!, rows);
      this.fine[half] = withRoom(this.fine[half]!, rows * this.#pieces);
    }
  }
}

function requireBelow(codes: CodeArray, clusters: number, kind: string): void {
  if (clusters >= 256 ** codes.BYTES_PER_ELEMENT) return;
  for (let place = 0; place < codes.length; place++) {
    if (codes[place]! >= clusters) throw wrongCode(codes[place]!, clusters, kind);
  }
}

function wrongCode(code: number, clusters: number, kind: string): UserError {
  return mismatch(`the row has the ${kind} code ${code}, but the model's go from 0 to ${clusters - 1}`);
}

function mismatch(problem: string): UserError {
  return new UserError(`${problem}. Search with the model that made these codes`);
}

/** Codes held in memory, searched by rows like those that were encoded. */
import type { Storage } from '../../storage/storage.ts';
import type { Codes } from '../search/open-codes.ts';
import { queryVectors } from '../search/queries.ts';
import { Searcher, searchLimits } from '../search/searcher.ts';
import { LiveModel, withoutJobAdvice } from './live-model.ts';
import type { GivenRow, Neighbor, SearchOptions } from './types.ts';

export class LiveCodes {
  readonly model: LiveModel;
  readonly #searcher: Searcher;
  readonly #vectorsOf: ReturnType<typeof queryVectors>;

  /** `model` is that of the codes, if the caller has opened it already. */
  static async open(storage: Storage, codes: Codes, model?: LiveModel): Promise<LiveCodes> {
    return new LiveCodes(
      codes,
      model ?? (await LiveModel.open(codes.saved)),
      await Searcher.open(storage, codes),
    );
  }

  private constructor(codes: Codes, model: LiveModel, searcher: Searcher) {
    this.model = model;
    this.#searcher = searcher;
    this.#vectorsOf = queryVectors(codes, model.pipeline);
  }

  get rowCount(): number {
    return this.#searcher.rowCount;
  }

  async search(queries: readonly GivenRow[], options: SearchOptions = {}): Promise<Neighbor[][]> {
    const limits = searchLimits(options);
    if (queries.length === 0) return [];
    const vectors = await this.#vectorsOf(await this.model.read(queries)).catch(withoutJobAdvice);
    return vectors.map((vector) => this.#searcher.search(vector, limits));
  }
}

/** Codes in memory, ready for queries. */
import type { IdList } from '../../algorithms/lopq/search/id-list.ts';
import { SearchIndex, type SearchLimits } from '../../algorithms/lopq/search/search-index.ts';
import type { Storage } from '../../storage/storage.ts';
import { UserError } from '../../support/errors.ts';
import type { Neighbor, SearchOptions } from '../live/types.ts';
import { CopiedColumns } from './copied-columns.ts';
import { readCodes, type Codes } from './open-codes.ts';

const DEFAULT_TOP = 10;
const DEFAULT_QUOTA = 1000;

export function searchLimits({
  top = DEFAULT_TOP,
  quota = Math.max(DEFAULT_QUOTA, top),
}: SearchOptions): SearchLimits {
  if ([top, quota].every((count) => Number.isInteger(count) && count > 0)) return { top, quota };
  throw new UserError('top and quota must be whole numbers, 1 or more.');
}

export class Searcher {
  readonly #ids: IdList;
  readonly #index: SearchIndex;
  readonly #columns: CopiedColumns | undefined;

  static async open(storage: Storage, codes: Codes, { withColumns = true } = {}): Promise<Searcher> {
    const list = await readCodes(storage, codes);
    const columns = withColumns ? await CopiedColumns.read(storage, codes) : undefined;
    return new Searcher(list.ids, new SearchIndex(codes.lopq, list), columns);
  }

  private constructor(ids: IdList, index: SearchIndex, columns: CopiedColumns | undefined) {
    this.#ids = ids;
    this.#index = index;
    this.#columns = columns;
  }

  get rowCount(): number {
    return this.#ids.count;
  }

  /** `vector` is in the quantizer's space. */
  search(vector: Float32Array, limits: SearchLimits): Neighbor[] {
    const { rows, distances } = this.#index.search(vector, limits);
    return rows.map((row, rank) => ({
      id: this.#ids.at(row),
      distance: distances[rank]!,
      ...(this.#columns && { columns: this.#columns.at(row) }),
    }));
  }
}

import { kernels } from '../../../kernels/choose-kernels.ts';
import { transposed } from '../../../kernels/floats.ts';
import type { Codebooks, CodeScan } from '../../../kernels/kernels.ts';
import { codebooksOf, HALVES, type Quantizer } from '../quantizer.ts';
import type { RowRange } from './cells.ts';
import type { CodeArray } from './code-list.ts';

/** A cell that a search has gathered. */
export interface GatheredCell extends RowRange {
  /** Its coarse code in each half. */
  clusters: [number, number];
  /** Where its first row stands among all gathered rows. */
  place: number;
}

/** Measures one half of a query against that half of the model and of the rows' codes. */
export class HalfIndex {
  readonly #half: number;
  readonly #coarse: ColumnBooks;
  readonly #fine: ColumnBooks;
  /** Each cluster's centroid plus its mean residual, and its rotation by column. */
  readonly #origins: Codebooks;
  readonly #rotations: Float64Array;
  readonly #everyCluster: Uint16Array;
  readonly #oneRunOfClusters: Uint32Array;
  readonly #codes: CodeArray;

  /** `codes` are this half's fine codes, in cell order. */
  constructor(model: Required<Quantizer>, half: number, codes: CodeArray) {
    const width = model.dimension / HALVES;
    const own = (values: Float32Array): Float32Array =>
      values.subarray((half * values.length) / HALVES, ((half + 1) * values.length) / HALVES);
    const centroids = codebooksOf(own(model.coarseCentroids), 1, width);
    const means = own(model.rotations.means);
    this.#half = half;
    this.#coarse = byColumn(centroids);
    this.#fine = byColumn(codebooksOf(own(model.fineCentroids), model.subquantizers / HALVES, width));
    this.#origins = { ...centroids, centroids: centroids.centroids.map((value, at) => value + means[at]!) };
    this.#rotations = transposed(own(model.rotations.matrices), width, width);
    this.#everyCluster = new Uint16Array(model.coarseClusters).map((_, cluster) => cluster);
    this.#oneRunOfClusters = Uint32Array.of(0, 0, model.coarseClusters, 0);
    this.#codes = codes;
  }

  /** The squared distance to each coarse centroid. */
  clusterDistances(query: Float64Array): Float64Array {
    const distances = new Float64Array(this.#everyCluster.length);
    const runs = this.#oneRunOfClusters;
    scan(this.#coarse, { queries: query, codes: this.#everyCluster, runs, distances });
    return distances;
  }

  /** Adds this half's share of each gathered row's distance, measured in the frame of the row's own cluster. */
  addDistances(query: Float64Array, cells: GatheredCell[], distances: Float64Array): void {
    const half = this.#half;
    const clusters: number[] = [];
    const runs: number[] = [];
    for (const cell of cells.toSorted((left, right) => left.clusters[half]! - right.clusters[half]!)) {
      if (clusters.at(-1) !== cell.clusters[half]) clusters.push(cell.clusters[half]!);
      runs.push(clusters.length - 1, cell.start, cell.count, cell.place);
    }
    const queries = this.#rotated(query, clusters);
    scan(this.#fine, { queries, codes: this.#codes, runs: new Uint32Array(runs), distances });
  }

  #rotated(query: Float64Array, clusters: number[]): Float64Array {
    const rows = new Float64Array(clusters.length * query.length);
    for (let start = 0; start < rows.length; start += query.length) rows.set(query, start);
    const output = new Float64Array(rows.length);
    kernels().project({
      rows,
      codebooks: this.#origins,
      codes: new Int32Array(clusters),
      matrices: this.#rotations,
      outputWidth: query.length,
      output,
    });
    return output;
  }
}

type ColumnBooks = Pick<CodeScan, 'pieces' | 'clusters' | 'width' | 'columns'>;

function byColumn({ pieces, clusters, width, centroids }: Codebooks): ColumnBooks {
  return { pieces, clusters, width, columns: transposed(centroids, clusters, width) };
}

/** Names each field, because spreading an object takes longer than a small scan. */
function scan(
  { pieces, clusters, width, columns }: ColumnBooks,
  { queries, codes, runs, distances }: Omit<CodeScan, keyof ColumnBooks>,
): void {
  kernels().scan({ pieces, clusters, width, columns, queries, codes, runs, distances });
}

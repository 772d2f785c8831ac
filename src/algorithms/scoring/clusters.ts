/** Findings that models of clusters share. */
import type { Plot } from '../findings.ts';
import { ClusterMeans } from '../kmeans/cluster-means.ts';
import { assignRows } from '../kmeans/fit-codebooks.ts';
import { sumOf, type Work } from '../spread-rows.ts';

const MOST_COLUMNS = 64;

/** The mean squared error of one centroid for all rows. */
export async function errorOfMean(work: Work): Promise<number> {
  const width = work.rows.dimension;
  const origin = { pieces: 1, clusters: 1, width, centroids: new Float64Array(width) };
  const { centroids } = await new ClusterMeans().step(work, origin);
  return (await assignRows(work, { ...origin, centroids })).meanSquaredError;
}

/** How evenly the rows are spread over groups, such as clusters or cells. */
export function balanceChart(groups: 'Cluster' | 'Cell' | 'Coarse cluster', counts: Float64Array): Plot {
  const sizes = [...counts.toSorted().reverse()];
  const even = sumOf(counts) / counts.length;
  const empty = sizes.length - 1 - sizes.findLastIndex((size) => size > 0);
  const times = Number((sizes[0]! / even).toFixed(1));
  return {
    kind: sizes.length > MOST_COLUMNS ? 'lines' : 'columns',
    title: `${groups} balance`,
    note: `The fullest has ${times} times an even share. Empty: ${empty} of ${sizes.length}.`,
    x: { title: `${groups}s, from the fullest` },
    y: { title: 'Rows' },
    series: [
      { name: 'rows', x: sizes.map((_, place) => place + 1), y: sizes },
      { name: 'an even share', x: [1, sizes.length], y: [even, even], isBaseline: true },
    ],
  };
}

/** What the report says of an LOPQ model: its error, the balance of its cells, and its recall against the quota. */
import type { Score } from '../../api/score.ts';
import type { Gang } from '../../gang/gang.ts';
import { BLOCK_ROWS, type TrainingRows } from '../algorithm.ts';
import { counted, type Findings, type Plot } from '../findings.ts';
import type { Assignment } from '../kmeans/fit-codebooks.ts';
import { keptVarianceChart } from '../pca/findings.ts';
import type { FittedProjection } from '../pca/fit-projection.ts';
import { bytesOf } from '../safetensors.ts';
import { balanceChart, errorOfMean } from '../scoring/clusters.ts';
import { sampledPlaces } from '../scoring/sample.ts';
import type { Work } from '../spread-rows.ts';
import type { LopqModel } from './model.ts';
import { preparer } from './preparation.ts';
import { HALVES, requireComplete } from './quantizer.ts';
import { estimateRecall, RECALL_DEPTHS } from './recall-estimate.ts';

/** The sample is a share of the rows, within these bounds, so that it costs little beside the training. */
const SAMPLE = { share: 0.03, leastRows: 500, mostRows: 3100, mostValues: 2 ** 21 };
const MOST_QUERIES = 100;
/** There is one query for this many sampled rows. With fewer than ten queries there is no estimate. */
const ROWS_PER_QUERY = 5;
const QUOTA_SHARES = [0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1];
const SCORED_QUOTA_SHARE = 0.1;
/** With more cells, the balance is that of the coarse clusters. */
const MOST_COUNTED_CELLS = 2 ** 18;

export interface Training {
  /** Of the prepared rows. */
  work: Work;
  input: TrainingRows;
  coarse: Assignment;
  projection?: FittedProjection;
  /** Absent for a partial model. */
  meanSquaredError?: number;
}

/** All ranks call this together. */
export async function lopqFindings(model: LopqModel, training: Training): Promise<() => Findings> {
  const { work, input, coarse, projection, meanSquaredError } = training;
  const cells = await countCells(work.gang, coarse, model.coarseClusters);
  const charts = () => [
    cells ? balanceChart('Cell', cells) : balanceChart('Coarse cluster', coarse.counts),
    ...(projection ? [keptVarianceChart(projection)] : []),
  ];
  const error = { better: 'lower', measuredOn: counted(input.total, 'row') } as const;
  if (meanSquaredError === undefined) {
    const baseline = { name: 'one centroid for all rows', value: await errorOfMean(work) };
    const score = { ...error, metric: 'coarseError', value: coarse.meanSquaredError, baseline };
    return () => ({ scores: [score], charts: charts() });
  }
  const baseline = { name: 'the coarse centroids alone', value: coarse.meanSquaredError };
  const score = { ...error, metric: 'meanSquaredError', value: meanSquaredError, baseline };
  const sample = await gatherSample(work.gang, input);
  return () => {
    const recall = recallFindings(model, preparer(model)(sample));
    return { scores: [score, ...recall.scores], charts: [...recall.charts, ...charts()] };
  };
}

async function countCells(
  gang: Gang,
  { codes }: Assignment,
  clusters: number,
): Promise<Float64Array | undefined> {
  if (clusters ** 2 > MOST_COUNTED_CELLS) return undefined;
  const counts = new Float64Array(clusters ** 2);
  for (const ofBlock of codes) {
    for (let slot = 0; slot < ofBlock.length; slot += HALVES) {
      counts[ofBlock[slot]! * clusters + ofBlock[slot + 1]!]!++;
    }
  }
  await gang.allReduce(counts);
  return counts;
}

/** Only rank 0 gets it. */
async function gatherSample(gang: Gang, rows: TrainingRows): Promise<Float32Array> {
  const { dimension } = rows;
  const wanted = Math.min(Math.max(rows.total * SAMPLE.share, SAMPLE.leastRows), SAMPLE.mostRows);
  const places = sampledPlaces(rows, Math.floor(Math.min(wanted, SAMPLE.mostValues / dimension)));
  const own = new Float32Array(places.length * dimension);
  for (const [index, place] of places.entries()) {
    const start = (place % BLOCK_ROWS) * dimension;
    const { values } = rows.blocks[Math.floor(place / BLOCK_ROWS)]!;
    own.set(values.subarray(start, start + dimension), index * dimension);
  }
  const parts = Array.from({ length: gang.size }, (_, rank) =>
    rank === 0 ? bytesOf(own) : new Uint8Array(),
  );
  return new Float32Array(new Uint8Array(Buffer.concat(await gang.exchange(parts))).buffer);
}

function recallFindings(model: LopqModel, sample: Float32Array): Findings {
  const { dimension } = model;
  const queryCount = Math.min(MOST_QUERIES, Math.floor(sample.length / dimension / ROWS_PER_QUERY));
  if (queryCount < 10) return { scores: [], charts: [] };
  const { base, queries } = setQueriesApart(sample, dimension, queryCount);
  const rows = base.length / dimension;
  const quotas = QUOTA_SHARES.map((share) => Math.ceil(share * rows));
  const recalls = estimateRecall(requireComplete(model), { base, queries, quotas });

  const trial = `${queryCount} queries among a sample of ${counted(rows, 'row')}`;
  const score: Score = {
    metric: `recallAt${RECALL_DEPTHS.at(-1)}`,
    value: recalls.at(-1)![QUOTA_SHARES.indexOf(SCORED_QUOTA_SHARE)]!,
    better: 'higher',
    measuredOn: `${trial}, with a tenth as the quota`,
    baseline: { name: 'exact search in a random tenth', value: SCORED_QUOTA_SHARE },
  };
  const chart: Plot = {
    kind: 'lines',
    title: 'Recall against quota',
    note:
      `How often the true nearest row${model.pca ? ', after PCA,' : ''} is found: ${trial}. ` +
      'Among more rows it is harder; covey search --truth measures that.',
    x: { title: 'Quota, as a share of the rows', isShare: true, isLogarithmic: true },
    y: { title: 'Recall', isShare: true },
    series: [
      ...RECALL_DEPTHS.map((depth, row) => ({ name: `top ${depth}`, x: QUOTA_SHARES, y: recalls[row]! })),
      { name: 'random rows', x: QUOTA_SHARES, y: QUOTA_SHARES, isBaseline: true },
    ],
  };
  return { scores: [score], charts: [chart] };
}

/** The queries are spread evenly, since the input may be sorted. */
function setQueriesApart(sample: Float32Array, dimension: number, queryCount: number) {
  const stretch = Math.floor(sample.length / dimension / queryCount) * dimension;
  const queries = new Float32Array(queryCount * dimension);
  const base = new Float32Array(sample.length - queries.length);
  for (let query = 0; query < queryCount; query++) {
    const start = query * stretch;
    const end = query === queryCount - 1 ? sample.length : start + stretch;
    queries.set(sample.subarray(start, start + dimension), query * dimension);
    base.set(sample.subarray(start + dimension, end), start - query * dimension);
  }
  return { base, queries };
}

/** What the report says of an LOPQ model: its error, the balance of its cells, and its recall against the quota. */
import type { Score } from '../../api/score.ts';
import type { Gang } from '../../gang/gang.ts';
import type { TrainingRows } from '../algorithm.ts';
import { counted, type Findings, type Plot } from '../findings.ts';
import type { Assignment } from '../kmeans/fit-codebooks.ts';
import { keptVarianceChart } from '../pca/findings.ts';
import type { FittedProjection } from '../pca/fit-projection.ts';
import { balanceChart, errorOfMean } from '../scoring/clusters.ts';
import type { Work } from '../spread-rows.ts';
import type { LopqModel } from './model.ts';
import { HALVES } from './quantizer.ts';
import { prepareTrial, RECALL_DEPTHS, runTrial, type RecallTrial } from './recall-trial.ts';

const QUOTAS = [10, 30, 100, 300, 1000, 3000, 10_000];
/** The score is at a search's default quota, or at a lower one that leaves most rows unscanned. */
const SCORED_QUOTA = { most: 1000, mostShare: 0.1 };
/** With more cells, the balance is that of the coarse clusters. */
const MOST_COUNTED_CELLS = 2 ** 18;

export interface Training {
  /** Of the prepared rows. */
  work: Work;
  input: TrainingRows;
  coarse: Assignment;
  projection?: FittedProjection;
  /** Absent for a partial model. */
  fine?: Assignment;
}

/** All ranks call this together. */
export async function lopqFindings(model: LopqModel, training: Training): Promise<() => Findings> {
  const { work, input, coarse, projection, fine } = training;
  const cells = await countCells(work.gang, coarse, model.coarseClusters);
  const charts = () => [
    cells ? balanceChart('Cell', cells) : balanceChart('Coarse cluster', coarse.counts),
    ...(projection ? [keptVarianceChart(projection)] : []),
  ];
  const error = { better: 'lower', measuredOn: counted(input.total, 'row') } as const;
  if (!fine) {
    const baseline = { name: 'one centroid for all rows', value: await errorOfMean(work) };
    const score = { ...error, metric: 'coarseError', value: coarse.meanSquaredError, baseline };
    return () => ({ scores: [score], charts: charts() });
  }
  const baseline = { name: 'the coarse centroids alone', value: coarse.meanSquaredError };
  const score = { ...error, metric: 'meanSquaredError', value: fine.meanSquaredError, baseline };
  const trial = await prepareTrial(model, { work, input, coarseCodes: coarse.codes, fineCodes: fine.codes });
  return () => {
    const recall = trial ? recallFindings(model, trial) : { scores: [], charts: [] };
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

function recallFindings(model: LopqModel, trial: RecallTrial): Findings {
  const { rowCount, truths } = trial;
  const quotas = [...new Set(QUOTAS.map((quota) => Math.min(quota, rowCount)))];
  const recalls = runTrial(model, trial, quotas);
  const mostScored = Math.min(SCORED_QUOTA.most, SCORED_QUOTA.mostShare * rowCount);
  const scored = Math.max(
    0,
    quotas.findLastIndex((quota) => quota <= mostScored),
  );

  const among = `${truths.length} queries among ${counted(rowCount, 'other row')}`;
  const score: Score = {
    metric: `recallAt${RECALL_DEPTHS.at(-1)}`,
    value: recalls[scored]!.atDepths.at(-1)!,
    better: 'higher',
    measuredOn: `${among}, at a quota of ${counted(quotas[scored]!, 'row')}`,
    baseline: { name: 'scanning as many rows at random', value: recalls[scored]!.scannedShare },
  };
  const ofDepths = RECALL_DEPTHS.map((depth, place) => ({
    name: `top ${depth}`,
    x: quotas,
    y: recalls.map(({ atDepths }) => atDepths[place]!),
  }));
  const atRandom = { name: 'at random', x: quotas, y: recalls.map(({ scannedShare }) => scannedShare) };
  const space = model.normalize && model.pca ? ', after PCA' : '';
  const chart: Plot = {
    kind: 'lines',
    title: 'Recall against quota',
    note: `How often a search finds the truly nearest row${space}: ${among}.`,
    x: { title: 'Quota', isLogarithmic: true },
    y: { title: 'Recall', isShare: true },
    series: [...ofDepths, { ...atRandom, isBaseline: true }],
  };
  return { scores: [score], charts: [chart] };
}

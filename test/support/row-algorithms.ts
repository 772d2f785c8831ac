import { chooseAlgorithm } from '../../src/algorithms/registry.ts';
import { algorithmSpec } from '../../src/api/algorithms.ts';
import { sliceRows } from '../../src/data/row-slices.ts';
import { onSplashRanks } from './splash.ts';

export function denseBatch(rows, labels) {
  const features = { kind: 'dense', dimension: rows[0].length, values: Float32Array.from(rows.flat()) };
  return {
    count: rows.length,
    positions: Float64Array.from(rows.keys()),
    features,
    labels: labels?.map(String),
  };
}

function shareOf(batch, { rank, size }) {
  const [first, end] = [rank, rank + 1].map((place) => Math.ceil((batch.count * place) / size));
  return { ...sliceRows(batch, first, end), first, total: batch.count };
}

/** Trains on ranks that share this thread. */
export async function trainOnBatch(spec, rows, { validation, ranks = 1, saves } = {}) {
  const { algorithm, settings } = chooseAlgorithm(algorithmSpec.parse(spec));
  const warnings = [];
  const train = (context) =>
    algorithm.train({
      ...context,
      settings,
      rows: shareOf(rows, context.gang),
      validation: validation && shareOf(validation, context.gang),
      warn: (message) => warnings.push(message),
    });
  const [result] = await onSplashRanks(ranks, train, { saves });
  return { ...result, warnings, model: algorithm.load(result.files) };
}

/** Runs an algorithm on rows in memory, with no job around it. */
import { BLOCK_ROWS } from '../../src/algorithms/algorithm.ts';
import { chooseAlgorithm } from '../../src/algorithms/registry.ts';
import { algorithmSpec } from '../../src/api/algorithms.ts';
import { Random } from '../../src/support/random.ts';
import { onLocalRanks } from './gangs.ts';

export function gaussian(random) {
  return Math.sqrt(-2 * Math.log(1 - random.next())) * Math.cos(2 * Math.PI * random.next());
}

/** Float32 rows whose entries are `valueAt(random, row, column)`. */
export function makeRows(count, dimension, valueAt = (random, _row, _column) => gaussian(random)) {
  const random = new Random(count + dimension);
  return Array.from({ length: count }, (_, row) =>
    Array.from({ length: dimension }, (_entry, column) => Math.fround(valueAt(random, row, column))),
  );
}

export function shareOf(rows, { rank, size }) {
  const all = Array.from({ length: Math.ceil(rows.length / BLOCK_ROWS) }, (_, block) => {
    const own = rows.slice(block * BLOCK_ROWS, (block + 1) * BLOCK_ROWS);
    return { first: block * BLOCK_ROWS, count: own.length, values: Float32Array.from(own.flat()) };
  });
  const blocks = all.slice(
    Math.floor((all.length * rank) / size),
    Math.floor((all.length * (rank + 1)) / size),
  );
  const count = blocks.reduce((sum, block) => sum + block.count, 0);
  return { dimension: rows[0].length, total: rows.length, first: blocks[0]?.first ?? 0, count, blocks };
}

/** `saved` holds checkpoints by name: those in it are used, and `stages` of the result has them all. */
export async function train(spec, rows, { ranks = 1, seed = 0, from, saved = {} } = {}) {
  const named = from ? { lopq: { ...spec.lopq, from: { uri: 'earlier' } } } : spec;
  const { algorithm, settings } = await chooseAlgorithm(algorithmSpec.parse(named));
  algorithm.check(settings, { dimension: rows[0].length, rows: rows.length }, from);
  const [result] = await onLocalRanks(ranks, async (gang) => {
    const seen = { stages: {}, warnings: [], shares: [], losses: [] };
    const trained = await algorithm.train({
      settings,
      from,
      gang,
      rows: shareOf(rows, gang),
      random: new Random(seed),
      checkpoints: { stage: async (name, compute) => (seen.stages[name] = saved[name] ?? (await compute())) },
      progress(_stage, share, pace) {
        seen.shares.push(share);
        if (pace?.loss !== undefined) seen.losses.push(pace.loss);
      },
      warn: (message) => seen.warnings.push(message),
    });
    return { ...trained, ...seen };
  });
  return { ...result, model: algorithm.load(result.files) };
}

/** The model's columns by name, each with an entry or a list per row. */
export function applyTo(model, rows) {
  const features = { kind: 'dense', dimension: rows[0].length, values: Float32Array.from(rows.flat()) };
  const columns = model.apply({ count: rows.length, positions: Float64Array.from(rows.keys()), features });
  const byRow = ({ width, values }) => (width ? listsOf(values, width) : [...values]);
  return Object.fromEntries(columns.map((column) => [column.name, byRow(column)]));
}

export function listsOf(values, width) {
  return Array.from({ length: values.length / width }, (_, row) =>
    Array.from(values.slice(row * width, (row + 1) * width)),
  );
}

export const dot = (left, right) => left.reduce((sum, value, index) => sum + value * right[index], 0);
export const squaredDistance = (left, right) =>
  left.reduce((sum, value, index) => sum + (value - right[index]) ** 2, 0);
export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

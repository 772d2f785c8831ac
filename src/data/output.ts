import type { OutputFormat } from '../api/output.ts';
import type { Storage } from '../storage/storage.ts';
import { UserError } from '../support/errors.ts';
import type { Records } from './formats/format.ts';
import { readSplit } from './input.ts';
import { MAX_DENSE_DIMENSION } from './limits.ts';
import { needsFeatures, type SettledInput, type Tally } from './plan.ts';
import { denseValues, type RowBatch } from './rows.ts';
import { isSparse } from './tables/assemble-features.ts';
import { convertTable } from './tables/convert-table.ts';
import { resultMatrix, writeNpy, type MatrixRows } from './writers/npy.ts';
import type { ResultRows } from './writers/result-rows.ts';
import { writeStaged } from './writers/staged.ts';
import { writeDelimited, writeJsonLines } from './writers/text.ts';

export type { ResultRows };

/** The bytes of one part file. */
export function writeRows(
  format: OutputFormat,
  results: AsyncIterable<ResultRows>,
  settled: SettledInput,
): AsyncIterable<Uint8Array> {
  if (format === 'npy') return writeNpy(resultMatrix(results), needsIds(settled));
  if (format === 'parquet') return writeStaged(format, results);
  return format === 'jsonl'
    ? writeJsonLines(results)
    : writeDelimited(results, format === 'tsv' ? '\t' : ',');
}

/** One split as a part file in another format: its columns, or, if the job asks for features, those. */
export function convertSplit(
  storage: Storage,
  settled: SettledInput,
  split: number,
  { format, tally }: { format: OutputFormat; tally: Tally },
): AsyncIterable<Uint8Array> {
  if (format !== 'npy' && !needsFeatures(settled.plan)) {
    return convertTable(storage, settled, split, { format, tally });
  }
  const batches = readSplit(storage, settled, split, tally);
  if (format === 'npy') return writeNpy(featureMatrix(settled, batches), needsIds(settled));
  const staysSparse = isSparse(settled.encoding!);
  const results = featureColumn(batches, staysSparse);
  return staysSparse ? writeStaged(format, results, true) : writeRows(format, results, settled);
}

/** False when each row's id is its number in the output, which a bare matrix tells as well. */
function needsIds({ plan, table }: SettledInput): boolean {
  const { input, files, countAll = false } = plan;
  const hasIds = table
    ? table.roles.id !== undefined
    : files.some((file) => file.layout?.columns[0]?.name === 'id');
  return hasIds || countAll || input.sample < 1 || input.where !== undefined || input.onBadRow === 'skip';
}

async function* featureMatrix(
  { plan, dimension }: SettledInput,
  batches: AsyncIterable<RowBatch & Pick<Records, 'exact'>>,
): AsyncIterable<MatrixRows> {
  if (dimension === 0 || dimension > MAX_DENSE_DIMENSION) {
    throw new UserError(
      `${plan.input.uri} has ${dimension} features, which npy cannot hold. Choose another output.format.`,
    );
  }
  const stored = plan.isTable
    ? undefined
    : plan.files.find((file) => file.layout)?.layout!.columns.at(-1)!.type;
  const Values = { 'INTEGER[]': Int32Array, 'DOUBLE[]': Float64Array }[stored ?? ''] ?? Float32Array;
  for await (const batch of batches) {
    const values = batch.exact ?? denseValues(batch);
    yield { batch, width: dimension, values: values instanceof Values ? values : new Values(values) };
  }
}

/** The features as one list column, with the other roles after it. */
async function* featureColumn(
  batches: AsyncIterable<RowBatch>,
  staysSparse: boolean,
): AsyncIterable<ResultRows> {
  for await (const batch of batches) {
    const roles = Object.entries({
      label: batch.labels,
      text: batch.texts,
      user: batch.users,
      item: batch.items,
    });
    const copied = roles.flatMap(([name, values]) => (values ? [{ name, type: 'VARCHAR', values }] : []));
    const values = staysSparse ? batch.features.values : denseValues(batch);
    yield {
      batch: { ...batch, copied: [...copied, ...(batch.copied ?? [])] },
      columns: [{ name: 'features', width: batch.features.dimension, values }],
    };
  }
}

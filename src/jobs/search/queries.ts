import { preparer } from '../../algorithms/lopq/preparation.ts';
import type { InputSpec } from '../../api/input.ts';
import { listInput, planInput, type InputPlan } from '../../data/input.ts';
import { denseValues, type RowBatch } from '../../data/rows.ts';
import type { Storage } from '../../storage/storage.ts';
import { UserError } from '../../support/errors.ts';
import { withColumnsOf } from '../model-columns.ts';
import { Pipeline } from '../pipeline.ts';
import type { Codes } from './open-codes.ts';
import { readAllSplits, settleHere } from './read-input.ts';

export interface Query {
  id: string;
  /** In the quantizer's space. */
  vector: Float32Array;
}

export interface QuerySource {
  /** With a full uri. */
  input: InputSpec;
  loaderSource?: string;
}

/** Checks the queries against the model at once; then reads them as they are asked for, prepared as the rows were. */
export async function openQueries(
  storage: Storage,
  source: QuerySource,
  codes: Codes,
): Promise<AsyncIterable<Query>> {
  const settled = await settleHere(storage, await planQueries(storage, source, codes));
  if (settled.plan.splits.length === 0) throw noQueries(source);
  const pipeline = await Pipeline.open(codes.saved.steps);
  pipeline.checkInput(settled.dimension, source.input.uri);
  const vectorsOf = queryVectors(codes, pipeline);

  async function* queries(): AsyncIterable<Query> {
    let count = 0;
    for await (const batch of readAllSplits(storage, settled)) {
      for (const [row, vector] of (await vectorsOf(batch)).entries()) {
        yield { id: batch.ids?.[row] ?? String(batch.positions[row]), vector };
      }
      count += batch.count;
    }
    if (count === 0) throw noQueries(source);
  }
  return queries();
}

/** Prepares rows as the coded ones were. `pipeline` holds all steps of the codes' model. */
export function queryVectors(
  { lopq }: Codes,
  pipeline: Pipeline,
): (batch: RowBatch) => Promise<Float32Array[]> {
  const prepare = preparer(lopq);
  return async (batch) => {
    const vectors = prepare(denseValues(await pipeline.inputOfLast(batch)));
    return Array.from({ length: batch.count }, (_, row) =>
      vectors.subarray(row * lopq.dimension, (row + 1) * lopq.dimension),
    );
  };
}

function noQueries({ input }: QuerySource): UserError {
  return new UserError(`${input.uri} holds no queries. Check --queries.`);
}

/** Queries are named by the id column of the coded rows, or by one called id, if they have it. */
async function planQueries(
  storage: Storage,
  source: QuerySource,
  { saved, result }: Codes,
): Promise<InputPlan> {
  const files = await listInput(storage, source.input.uri, '--queries');
  const request = { ...source, files, seed: 0, purpose: 'apply' as const, encoding: saved.encoding };
  if (saved.columns?.text !== undefined || source.input.text !== undefined) {
    // Queries need not be in a table like the coded rows: a file with one on each line will do.
    const hasText = hasColumn(await planInput(storage, { ...request, purpose: 'convert' }), 'text');
    request.input = withColumnsOf(saved, { ...(hasText && { text: 'text' }), ...source.input });
  }
  const plan = await planInput(storage, request);
  if (source.input.id !== undefined) return plan;
  const codedId = (result?.manifest.settings as { input?: { id?: unknown } } | undefined)?.input?.id;
  const id = [codedId, 'id'].filter((name) => typeof name === 'string').find((name) => hasColumn(plan, name));
  return id === undefined ? plan : planInput(storage, { ...request, input: { ...request.input, id } });
}

function hasColumn({ files }: InputPlan, name: string): boolean {
  const isNamed = (column: { name: string }): boolean => column.name.toLowerCase() === name.toLowerCase();
  return files.every(({ layout }) => !layout || layout.columns.some(isNamed));
}

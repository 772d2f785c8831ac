import type { RowBatch } from '../rows.ts';
import { quoteText } from '../sql/quote.ts';
import { streamWithSession } from '../sql/session.ts';
import { evenLists, stageRows, type StagedBatch, type StagedColumn } from '../sql/stage.ts';
import { isNested } from '../sql/types.ts';
import { sparseVector, stageSparse } from '../tables/record-relation.ts';
import { copyToPart, type OutputColumn, type TableOutputFormat } from './copy.ts';
import { outputNames, type ResultRows } from './result-rows.ts';

/** One column of the output, from the staged columns that start at `first`. */
interface StagedOutput {
  staged: StagedColumn[];
  type: string;
  sql: (first: number) => string;
}

function asItIs(staged: StagedColumn, type: string): StagedOutput {
  return { staged: [staged], type, sql: (first) => `c${first}::${type}` };
}

function stageResults({ batch, columns }: ResultRows, isSparse: boolean): StagedOutput[] {
  const results = columns.map(({ width, values }) => {
    if (Array.isArray(values)) return stageTexts(values, width, batch.count);
    const type = values instanceof Int32Array ? 'INTEGER' : 'FLOAT';
    return width === undefined
      ? asItIs(values, type)
      : asItIs(evenLists(values, width, batch.count), `${type}[]`);
  });
  const copies = (batch.copied ?? []).map(({ type, values }): StagedOutput => {
    if (!isNested(type)) return asItIs(values, type);
    return {
      staged: [values],
      type,
      sql: (first) => `json_transform(c${first}, ${quoteText(JSON.stringify(type))})`,
    };
  });
  const id = batch.ids ? asItIs(batch.ids, 'VARCHAR') : asItIs(batch.positions, 'BIGINT');
  return [id, ...(isSparse ? [stageSparseFeatures(batch)] : results), ...copies];
}

function stageTexts(texts: string[], width: number | undefined, count: number): StagedOutput {
  if (width === undefined) return asItIs(texts, 'VARCHAR');
  const lists = Array.from({ length: count }, (_, row) =>
    JSON.stringify(texts.slice(row * width, (row + 1) * width)),
  );
  return { staged: [lists], type: 'VARCHAR[]', sql: (first) => `json_transform(c${first}, '"VARCHAR[]"')` };
}

function stageSparseFeatures({ features }: RowBatch): StagedOutput {
  const staged = stageSparse(features.kind === 'sparse' ? features : undefined);
  return { staged, type: 'STRUCT()', sql: (first) => sparseVector(first, features.dimension) };
}

/** Writes through DuckDB. With `isSparse`, the batches' own sparse features stand in for the one column. */
export function writeStaged(
  format: TableOutputFormat,
  results: AsyncIterable<ResultRows>,
  isSparse = false,
): AsyncIterable<Uint8Array> {
  return streamWithSession('The output cannot be written', async function* (session) {
    let columns: OutputColumn[] | undefined;
    async function* batches(): AsyncIterable<StagedBatch> {
      for await (const result of results) {
        const outputs = stageResults(result, isSparse);
        columns ??= nameOutputs(outputs, outputNames(result));
        yield { count: result.batch.count, columns: outputs.flatMap((output) => output.staged) };
      }
      if (!columns) yield { count: 0, columns: [[]] };
    }
    const { from, rows, bytes } = await stageRows(session, batches());
    columns ??= [{ name: 'id', sql: 'c0', type: 'VARCHAR' }];
    yield* (await copyToPart(session, format, { columns, from, bytesPerRow: bytes / rows })).bytes();
  });
}

function nameOutputs(outputs: StagedOutput[], names: string[]): OutputColumn[] {
  let next = 0;
  return outputs.map(({ staged, type, sql }, index) => {
    next += staged.length;
    return { name: names[index]!, type, sql: sql(next - staged.length) };
  });
}

import { SPARSE_TYPE, type FileColumn, type Records } from '../formats/format.ts';
import { PLACE } from '../sql/quote.ts';
import type { Session } from '../sql/session.ts';
import { evenLists, stageRows, type StagedBatch, type StagedColumn } from '../sql/stage.ts';
import type { SparseFeatures } from '../rows.ts';
import type { Relation } from './table-format.ts';

const TEXT_FIELDS = { id: 'ids', label: 'labels', text: 'texts' } as const;
const LIST_ARRAYS = { 'FLOAT[]': Float32Array, 'DOUBLE[]': Float64Array, 'INTEGER[]': Int32Array };

export function stageSparse(features: SparseFeatures | undefined): StagedColumn[] {
  const { offsets = [0], indices = [], values = new Float32Array(0) } = features ?? {};
  return [
    { offsets, values: Int32Array.from(indices) },
    { offsets, values },
  ];
}

/** Spark ML's vector from two staged columns. By way of text, a float32 0.1 becomes the float64 0.1. */
export function sparseVector(firstColumn: number, dimension: number): string {
  const values = `c${firstColumn + 1}::VARCHAR[]::DOUBLE[]`;
  return `{'type': 0, 'size': ${dimension}, 'indices': c${firstColumn}, 'values': ${values}}::${SPARSE_TYPE}`;
}

function stageColumn(
  { name, type }: FileColumn,
  { count, features, exact, ...texts }: Records,
): StagedColumn[] {
  if (name !== 'features') {
    return [texts[TEXT_FIELDS[name as keyof typeof TEXT_FIELDS]] ?? Array<null>(count).fill(null)];
  }
  if (type === SPARSE_TYPE) return stageSparse(features as SparseFeatures | undefined);
  const Values = LIST_ARRAYS[type as keyof typeof LIST_ARRAYS];
  const values = exact ?? features?.values ?? [];
  return [evenLists(values instanceof Values ? values : new Values(values), features?.dimension ?? 0, count)];
}

/** The records of one split as a table. `skipped` says how many bad rows they left out. */
export async function recordRelation(
  session: Session,
  records: AsyncIterable<Records>,
  { columns, dimension, skipped }: { columns: FileColumn[]; dimension: number; skipped: () => number },
): Promise<Relation> {
  const stage = (batch: Records): StagedBatch => ({
    count: batch.count,
    columns: [batch.places, ...columns.flatMap((column) => stageColumn(column, batch))],
  });
  async function* batches(): AsyncIterable<StagedBatch> {
    yield stage({ count: 0, places: new Float64Array(0) });
    for await (const batch of records) if (batch.count > 0) yield stage(batch);
  }
  const { from, rows, bytes } = await stageRows(session, batches());
  return {
    from: `(SELECT c0::BIGINT AS ${PLACE}, * FROM ${from})`,
    // Labels wait as they were written, and the features, which may take two columns, come last.
    columns: columns.map(({ name, type }, index) => {
      if (name !== 'features') return { name, sql: `c${index + 1}` };
      return { name, type, sql: type === SPARSE_TYPE ? sparseVector(index + 1, dimension) : `c${index + 1}` };
    }),
    rows: rows + skipped(),
    bytes,
    nameRow: async (place) => `row ${place} of its split (counting from 0)`,
  };
}

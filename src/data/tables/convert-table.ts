import type { Storage } from '../../storage/storage.ts';
import { formatOf } from '../formats/registry.ts';
import type { RowRange, SettledInput, Tally } from '../plan.ts';
import { PLACE } from '../sql/quote.ts';
import { copyToPart, type OutputColumn, type TableOutputFormat } from '../writers/copy.ts';
import { PROBLEM, type TableQuery } from './query.ts';
import { withTableQuery } from './read-table.ts';
import { distinctNames } from './table-format.ts';

/** The same as `positionAt`, in SQL. */
function positionSql(runs: RowRange[]): string {
  let before = 0;
  const cases = runs.map(({ first, count }) => {
    before += count;
    return `WHEN ${PLACE} < ${before} THEN ${PLACE} + ${first - before + count}`;
  });
  return runs.length > 1 ? `CASE ${cases.join(' ')} END` : `${PLACE} + ${runs[0]?.first ?? 0}`;
}

/** A table keeps its columns. Records that have no id get their position as one. */
function outputColumns(query: TableQuery, settled: SettledInput): OutputColumn[] {
  const { plan, split, table } = query.open;
  const names = distinctNames(table.copied.map(({ name }) => name));
  const columns = table.copied.map(({ source }, index) => ({
    name: names[index]!,
    sql: query.value(source),
    type: query.type(source),
  }));
  if (formatOf(plan, split).kind === 'table' || plan.copyColumns || names.includes('id')) return columns;
  return [{ name: 'id', sql: positionSql(settled.positions[split]!), type: 'BIGINT' }, ...columns];
}

/** One split from file to file inside DuckDB: no value passes through JavaScript. */
export function convertTable(
  storage: Storage,
  settled: SettledInput,
  split: number,
  { format, tally }: { format: TableOutputFormat; tally: Tally },
): AsyncIterable<Uint8Array> {
  return withTableQuery(storage, { settled, split, tally }, async function* (query) {
    const { source, session, relation } = query.open;
    const isGood = source.skipsBadRows
      ? `${PROBLEM} IS NULL`
      : `CASE WHEN ${PROBLEM} IS NULL THEN true ELSE error('bad row') END`;
    const columns = outputColumns(query, settled);
    const output = {
      columns,
      from: `${query.rows} WHERE ${isGood}`,
      bytesPerRow: relation.bytes / relation.rows,
    };
    const part = await copyToPart(session, format, output).catch((error: unknown) => query.explain(error));
    tally.rows += part.rows;
    if (source.skipsBadRows && query.hasChecks && part.rows + source.skipped < relation.rows) {
      const [counted] = await session.rows(`SELECT count(${PROBLEM}) FROM ${query.rows}`);
      source.skipped += Number(counted![0]);
    }
    yield* part.bytes();
  });
}

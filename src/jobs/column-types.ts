/**
 * The types that SQL expressions saw in training. A request is too small to show them: JSON has no dates, 3.0 reads
 * as a whole number, and null as nothing at all.
 */
import type { SettledInput } from '../data/plan.ts';
import { isInteger, isNumber } from '../data/sql/types.ts';
import { columnKey } from '../data/tables/table-format.ts';
import type { NamedColumns } from './live/types.ts';

/** By the column's name, and spelt as in `input.types`. */
export type ColumnTypes = Record<string, string>;

const TYPE_NAMES = new Map([
  ['VARCHAR', 'text'],
  ['BOOLEAN', 'boolean'],
  ['DATE', 'date'],
  ['FLOAT', 'float32'],
]);

/** Undefined if no expression reads a column. */
export function computedColumnTypes({ table, plan }: SettledInput): ColumnTypes | undefined {
  const read = new Set(plan.references.flatMap(([, columns]) => columns.map(columnKey)));
  const entries = (table?.columns ?? []).flatMap(({ name, type }) => {
    const typeName = read.has(columnKey(name)) && nameOfType(type);
    return typeName ? [[name, typeName] as const] : [];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** Undefined for a list or a struct, whose JSON shows its type. */
function nameOfType(type: string): string | undefined {
  if (isInteger(type)) return 'int64';
  if (/^TIMESTAMP[^[]*$/.test(type)) return 'timestamp';
  return TYPE_NAMES.get(type) ?? (isNumber(type) ? 'float64' : undefined);
}

/** Those that fit these rows. As in a file, a fraction makes a column of whole numbers one of any numbers. */
export function typesFor(records: NamedColumns[], trained: ColumnTypes = {}): ColumnTypes {
  const byKey = new Map(Object.entries(trained).map(([name, type]) => [columnKey(name), type]));
  const types = new Map<string, string>();
  for (const [name, value] of byKey.size > 0 ? records.flatMap((record) => Object.entries(record)) : []) {
    const type = types.get(name) ?? byKey.get(columnKey(name));
    if (type === undefined) continue;
    const isFraction = typeof value !== 'object' && Math.abs(Number(value) % 1) > 0;
    types.set(name, type === 'int64' && isFraction ? 'float64' : type);
  }
  return Object.fromEntries(types);
}

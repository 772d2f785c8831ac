/** What each column of an input holds, judged from a sample of its first rows. */
import type { InputSpec } from '../api/input.ts';
import type { Storage } from '../storage/storage.ts';
import { UserError } from '../support/errors.ts';
import { surveyStart } from './describe-data.ts';
import { listInput, planInput } from './input.ts';
import type { SettledInput, SplitSurvey } from './plan.ts';
import { readRecords } from './read-records.ts';
import { gatherEvidence } from './settle-input.ts';
import { PLACE } from './sql/quote.ts';
import { isNested, isNumber, isNumberList, isVector } from './sql/types.ts';
import { asText } from './tables/casts.ts';
import type { MergedColumn } from './tables/columns.ts';
import { withTableQuery } from './tables/read-table.ts';
import { TableResolver } from './tables/table.ts';

const SAMPLE = { splits: 16, rows: 5000, cells: 500_000, characters: 300 };

export interface ColumnProfile {
  name: string;
  /** In a table, from 1. */
  position?: number;
  kind: 'number' | 'boolean' | 'text' | 'vector' | 'sparse' | 'other';
  /** The sampled values that are not null, as text. A vector has its length instead, and sparse rows nothing. */
  values: string[];
  /** For a column of numbers in which some values are not. */
  hasStrayText?: boolean;
  /** Of a vector or sparse column, where it is known. */
  dimension?: number;
}

export interface DataProfile {
  format: string;
  isTable: boolean;
  /** Of a large input, those that were looked at. */
  rows: number;
  sampledRows: number;
  columns: ColumnProfile[];
}

/** `input` names no roles or features. */
export async function profileData(
  storage: Storage,
  source: { input: InputSpec; loaderSource?: string },
): Promise<DataProfile> {
  const files = await listInput(storage, source.input.uri);
  const whole = await planInput(storage, { ...source, files, seed: 0, purpose: 'convert' });
  const looked = whole.splits.length > 0 ? await surveyStart(storage, whole) : undefined;
  if (!looked?.settled.rows) throw new UserError(`${source.input.uri} has no rows. Give data to learn from.`);
  const { settled, surveys } = looked;
  const { isTable } = settled.plan;
  const sample = await (isTable ? sampleTable(storage, settled, surveys) : sampleRecords(storage, settled));
  return { format: whole.files[whole.splits[0]!.file]!.format, isTable, rows: settled.rows!, ...sample };
}

type Sample = Pick<DataProfile, 'sampledRows' | 'columns'>;

const newTally = () => ({ rows: 0, skipped: 0, seen: 0 });

/** Spread out, since files are often sorted; and few, since each costs a session of the database. */
function sampledSplits({ plan }: SettledInput): number[] {
  const spacing = Math.ceil(plan.splits.length / SAMPLE.splits);
  return [...plan.splits.keys()].filter((split) => split % spacing === 0);
}

async function sampleTable(storage: Storage, settled: SettledInput, surveys: SplitSurvey[]): Promise<Sample> {
  const merged = new TableResolver(settled.plan, gatherEvidence(settled.plan, surveys)).all;
  const columns = merged.filter((column) => !column.isRowNumber && !column.isPartition);
  const splits = sampledSplits(settled);
  const quota = Math.ceil(Math.min(SAMPLE.rows, SAMPLE.cells / columns.length) / splits.length);
  const rows: (string | null)[][] = [];
  for (const split of splits) {
    const sampled = withTableQuery(storage, { settled, split, tally: newTally() }, async function* (query) {
      const items = columns.map(({ name }) => {
        const [value, type] = [query.value(name), query.type(name)];
        if (isNumberList(type)) return `len(${value})::VARCHAR`;
        return `nullif(trim(left(${asText(value, type)}, ${SAMPLE.characters})), '')`;
      });
      const order = `ORDER BY hash(${PLACE}) LIMIT ${quota}`;
      yield* await query.open.session.rows(`SELECT ${items.join(', ')} FROM ${query.rows} ${order}`);
    });
    for await (const row of sampled) rows.push(row);
  }
  const profiles = columns.map((column, place): ColumnProfile => {
    const values = rows.flatMap((row) => row[place] ?? []);
    const isEven = isNumberList(column.type ?? '') && new Set(values).size === 1;
    return {
      name: column.name,
      position: merged.indexOf(column) + 1,
      kind: kindOf(column, isEven),
      values,
      hasStrayText: column.type === 'VARCHAR' && isNumber(column.likelyType ?? ''),
      dimension: isEven ? Number(values[0]) : undefined,
    };
  });
  return { sampledRows: rows.length, columns: profiles };
}

function kindOf(
  { type = '', likelyType = type, conflict }: MergedColumn,
  isEvenList: boolean,
): ColumnProfile['kind'] {
  if (isEvenList) return 'vector';
  if (isVector(type)) return 'sparse';
  if (conflict || isNested(type)) return 'other';
  if (isNumber(likelyType)) return 'number';
  if (type === 'BOOLEAN') return 'boolean';
  return type === 'VARCHAR' ? 'text' : 'other';
}

async function sampleRecords(storage: Storage, settled: SettledInput): Promise<Sample> {
  const { dimension, encoding, plan } = settled;
  const spacing = Math.ceil(settled.rows! / SAMPLE.rows);
  const [labels, texts]: [string[], string[]] = [[], []];
  const keep = (values: string[] | undefined, kept: string[]) =>
    kept.push(
      ...(values ?? [])
        .filter((_, row) => row % spacing === 0)
        .map((value) => value.slice(0, SAMPLE.characters)),
    );
  const own = plan.files[plan.splits[0]!.file]!.layout!.columns.map(({ name }) => name);
  for (const split of own.includes('label') || own.includes('text') ? sampledSplits(settled) : []) {
    for await (const batch of readRecords(storage, settled, split, newTally())) {
      keep(batch.labels, labels);
      keep(batch.texts, texts);
    }
  }
  const columns: ColumnProfile[] = [];
  if (dimension > 0) {
    columns.push({ name: 'features', kind: encoding ? 'sparse' : 'vector', values: [], dimension });
  }
  if (texts.length > 0) columns.push({ name: 'text', kind: 'text', values: texts });
  const areNumbers = labels.every((label) => Number.isFinite(Number(label)));
  if (labels.length > 0) {
    columns.push({ name: 'label', kind: areNumbers ? 'number' : 'text', values: labels });
  }
  return { sampledRows: Math.max(labels.length, texts.length), columns };
}

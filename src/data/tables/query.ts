import { UserError } from '../../support/errors.ts';
import type { FeatureSource } from '../feature-encoding.ts';
import type { SplitSource } from '../formats/split-source.ts';
import type { InputPlan } from '../plan.ts';
import { ownName, PLACE, quoteName, quoteText } from '../sql/quote.ts';
import type { Session } from '../sql/session.ts';
import { asText, castFailed, castText, typeInWords } from './casts.ts';
import { columnKey, type RawColumn, type Relation } from './table-format.ts';
import { sourceName, type Table, type TableColumn } from './table.ts';

/** Why a row is bad; null for a good one. */
export const PROBLEM = ownName('problem');
const KEEP = ownName('keep');
const FAULT = ownName('fault');

/** A split that is ready to be queried. */
export interface OpenTable {
  plan: InputPlan;
  split: number;
  table: Table;
  source: SplitSource;
  session: Session;
  relation: Relation;
  /** Whether the sample keeps the row at a place. Absent to keep all. */
  keeps?: (place: number) => boolean;
}

interface Check {
  when: string;
  /** SQL that gives the problem in words. */
  problem: string;
}

/** The SQL that types, filters and checks the rows of one split. */
export class TableQuery {
  readonly open: OpenTable;
  /** A subquery of the rows that are kept or bad, with PLACE, PROBLEM and what `value` and `text` refer to. */
  readonly rows: string;
  /** Whether any row can be bad. */
  readonly hasChecks: boolean;
  readonly #columns = new Map<string, { column: TableColumn; raw: string; rawType?: string }>();
  /** The names of the computed values, by their SQL. */
  readonly #computed = new Map<string, string>();
  readonly #types = new Map<string, string>();

  private constructor(open: OpenTable) {
    this.open = open;
    const { table, relation, plan } = open;
    const raws = rawColumns(open);
    const selected = table.columns.map((column, index) => {
      const { sql, type } = raws(column);
      this.#columns.set(column.name, { column, raw: ownName(index), rawType: type });
      return `${sql} AS ${ownName(index)}`;
    });
    for (const source of [
      ...Object.values(table.roles),
      ...table.features,
      ...table.copied.map((copy) => copy.source),
    ]) {
      if (typeof source !== 'string' && !this.#computed.has(source.sql)) {
        this.#computed.set(source.sql, ownName(`computed ${this.#computed.size}`));
      }
    }
    const marks = new Map(table.marks[plan.splits[open.split]!.file]);
    const typed = table.columns.map(
      ({ name }) => `${this.#typed(name, marks.get(name))} AS ${quoteName(name)}`,
    );
    // TRY turns an error, such as the logarithm of 0, into a null, and so into a bad row that can be named.
    const computed = [...this.#computed].map(([sql, name]) => `TRY((${sql}\n)) AS ${name}`);
    const keep = plan.input.where ? `TRY((${plan.input.where}\n) IS TRUE)` : 'true';
    const checks = this.#checks().map(({ when, problem }) => `WHEN ${when} THEN ${problem}`);
    this.hasChecks = checks.length > 0;

    const select = (items: string[], from: string): string => `(SELECT ${items.join(', ')} FROM ${from})`;
    const fault = `${relation.fault?.when ?? 'false'} AS ${FAULT}`;
    const stored = select([PLACE, fault, ...selected], `${relation.from} WHERE ${maskCondition(open)}`);
    const evaluated = select(['*', `${keep} AS ${KEEP}`, ...computed], select(['*', ...typed], stored));
    const problem = this.hasChecks ? `CASE ${checks.join(' ')} END` : 'NULL::VARCHAR';
    this.rows = select(
      ['*'],
      `${select(['*', `${problem} AS ${PROBLEM}`], evaluated)} WHERE ${KEEP} OR ${PROBLEM} IS NOT NULL`,
    );
  }

  /** Also binds the users' expressions, which finds their types and their mistakes. */
  static async create(open: OpenTable): Promise<TableQuery> {
    const query = new TableQuery(open);
    if (query.#computed.size === 0 && !open.plan.input.where) return query;
    const subject = `${open.source.file.uri}: an SQL expression does not fit the columns, whose types input.types can set`;
    const names = [KEEP, ...query.#computed.values()];
    const [, ...described] = await open.session.describe(
      `SELECT ${names.join(', ')} FROM ${query.rows}`,
      subject,
    );
    [...query.#computed.keys()].forEach((sql, index) => query.#types.set(sql, described[index]!.type));
    return query;
  }

  value(source: FeatureSource): string {
    return typeof source === 'string' ? quoteName(source) : this.#computed.get(source.sql)!;
  }

  type(source: FeatureSource): string {
    return typeof source === 'string' ? this.#columns.get(source)!.column.type : this.#types.get(source.sql)!;
  }

  /** The value as the file spells it, unless input.types gives it a type. */
  text(source: FeatureSource): string {
    const found = typeof source === 'string' ? this.#columns.get(source)! : undefined;
    if (found && !found.column.isDeclared) return asText(found.raw, found.rawType);
    return asText(this.value(source), this.type(source));
  }

  /** Counts a bad row, or throws. */
  async reject(place: number, problem: string): Promise<void> {
    const { source, relation } = this.open;
    source.reject(source.skipsBadRows ? '' : await relation.nameRow(place), problem);
  }

  /** After a query has stopped at a bad row: throws the error that names it. */
  async explain(error: unknown): Promise<never> {
    if (error instanceof UserError && this.hasChecks && !this.open.source.skipsBadRows) {
      const [bad] = await this.open.session.rows(
        `SELECT ${PLACE}, ${PROBLEM} FROM ${this.rows} WHERE ${PROBLEM} IS NOT NULL LIMIT 1`,
      );
      if (bad) await this.reject(Number(bad[0]), bad[1]!);
    }
    throw error;
  }

  #typed(name: string, mark?: '.' | ','): string {
    const { column, raw, rawType } = this.#columns.get(name)!;
    if (rawType === column.type) return raw;
    const isWidened = rawType !== undefined && !column.isChecked && column.type !== 'VARCHAR';
    return isWidened ? `${raw}::${column.type}` : castText(asText(raw, rawType), column, mark);
  }

  /** A row that the condition leaves out is not bad, unless its fault is in a column of the condition. */
  #checks(): Check[] {
    const { plan, relation } = this.open;
    const { where } = plan.input;
    const ofWhere = new Set(plan.references.find(([sql]) => sql === where)?.[1].map(columnKey));
    const names = [...this.#columns.keys()];
    const first = names
      .filter((name) => ofWhere.has(columnKey(name)))
      .flatMap((name) => this.#castChecks(name));
    const others = names
      .filter((name) => !ofWhere.has(columnKey(name)))
      .flatMap((name) => this.#castChecks(name));
    if (relation.fault) first.unshift({ when: FAULT, problem: quoteText(relation.fault.problem) });
    if (where) {
      first.push({ when: `${KEEP} IS NULL`, problem: quoteText('input.where cannot be computed for it') });
      first.push({ when: `NOT ${KEEP}`, problem: 'NULL' });
    }
    return [...first, ...others, ...this.#nullChecks()];
  }

  #castChecks(name: string): Check[] {
    const { column, raw, rawType } = this.#columns.get(name)!;
    const { nullOnBadCast, nullValues } = this.open.plan.input;
    if (!column.isChecked || nullOnBadCast || rawType === column.type) return [];
    const text = asText(raw, rawType);
    const start = quoteText(`the column ${JSON.stringify(name)} holds `);
    const remedy = column.isDeclared
      ? 'input.nullOnBadCast makes such values null'
      : 'see input.types and input.nullValues';
    const end = quoteText(`, which is not ${typeInWords(column.type)} (${remedy})`);
    const problem = `${start} || to_json(left(${text}, 60))::VARCHAR || ${end}`;
    return [{ when: castFailed(text, quoteName(name), column.type, nullValues), problem }];
  }

  #nullChecks(): Check[] {
    const { roles, features, copied } = this.open.table;
    const required = [
      ...Object.entries(roles).map(([role, source]) => ({ field: `input.${role}`, source })),
      ...features
        .filter((source) => typeof source !== 'string')
        .map((source) => ({ field: 'input.features', source })),
    ];
    const checks = required.map(({ field, source }): Check => {
      const found = typeof source === 'string' ? this.#columns.get(source)! : undefined;
      const state = found ? 'is empty' : 'is null, or cannot be computed';
      return {
        when: `${found && !found.column.isDeclared ? found.raw : this.value(source)} IS NULL`,
        problem: quoteText(`${JSON.stringify(sourceName(source))} (${field}) ${state}`),
      };
    });
    for (const { source } of copied) {
      if (typeof source === 'string') continue;
      const problem = quoteText(`${JSON.stringify(source.sql)} cannot be computed`);
      checks.push({ when: `TRY((${source.sql}\n) IS NULL) IS NULL`, problem });
    }
    return checks;
  }
}

/** Finds a column among the split's own, or else among its partitions. One that it lacks is null. */
function rawColumns({ plan, split, relation }: OpenTable): (column: TableColumn) => Omit<RawColumn, 'name'> {
  const own = new Map(relation.columns.map((raw) => [raw.name, raw]));
  const { partitions = [] } = plan.files[plan.splits[split]!.file]!;
  const nullValues = plan.input.nullValues?.map(quoteText).join(', ');
  return ({ aliases }) => {
    const found = aliases.flatMap((alias) => own.get(alias) ?? []);
    const partition = partitions.find(({ name }) => aliases.includes(name))?.value;
    const type = found[0]?.type;
    if (type !== undefined && type !== 'VARCHAR') return found[0]!;
    const choices = [...found.map((raw) => raw.sql), ...(partition ? [quoteText(partition)] : [])];
    const text = choices.length === 1 ? choices[0]! : `coalesce(${[...choices, 'NULL::VARCHAR'].join(', ')})`;
    return { sql: nullValues ? `CASE WHEN trim(${text}) NOT IN (${nullValues}) THEN ${text} END` : text };
  };
}

/** Leaves out the rows that were already rejected, and those that the sample does not keep: a bit for each. */
function maskCondition({ relation: { rows, rejected = [] }, keeps }: OpenTable): string {
  if (rows === 0 || (!keeps && rejected.length === 0)) return 'true';
  const bits = Buffer.alloc(Math.ceil(rows / 8));
  for (let place = 0; place < rows; place++) {
    if (keeps?.(place) ?? true) bits[place >>> 3]! |= 0x80 >> (place & 7);
  }
  for (const place of rejected) bits[place >>> 3]! &= ~(0x80 >> (place & 7));
  return `get_bit(from_hex('${bits.toString('hex')}')::BIT, ${PLACE}::INTEGER) = 1`;
}

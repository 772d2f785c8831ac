import type { ColumnSpec } from '../../api/input.ts';
import { UserError } from '../../support/errors.ts';
import type { EncodedFeature, FeatureSource } from '../feature-encoding.ts';
import { formatNamed } from '../formats/registry.ts';
import { needsFeatures, type InputPlan } from '../plan.ts';
import { isNumber, isNumberList, isVector, parseTypeName } from '../sql/types.ts';
import { findColumn, listColumns, mergeColumns, type FileEvidence, type MergedColumn } from './columns.ts';
import { decimalMarks, type DecimalMark } from './decimal-marks.ts';
import { columnKey } from './table-format.ts';

export const ROLES = ['id', 'label', 'text', 'user', 'item'] as const;
export type Role = (typeof ROLES)[number];

/** What a job takes from a table. Plain JSON. */
export interface Table {
  /** Only those that the job uses. */
  columns: TableColumn[];
  roles: Partial<Record<Role, FeatureSource>>;
  features: FeatureSource[];
  /** Columns that go to the output. */
  copied: { name: string; source: FeatureSource }[];
  /** By the index of the file. */
  marks: Record<number, [column: string, mark: DecimalMark][]>;
}

export interface TableColumn {
  name: string;
  aliases: string[];
  type: string;
  isDeclared: boolean;
  /** Whether a value may fail to fit the type. */
  isChecked: boolean;
}

export function sourceName(source: FeatureSource): string {
  return typeof source === 'string' ? source : source.sql;
}

function isList(type = ''): boolean {
  return isNumberList(type) || isVector(type);
}

/** A few words among numbers are bad rows; they do not turn the column into categories. `kind` is the model's. */
function typeAsFeature(
  { type, likelyType }: MergedColumn,
  kind?: EncodedFeature['kind'],
): string | undefined {
  if (type !== undefined && type !== 'VARCHAR' && type !== 'JSON[]') return undefined;
  if (kind === undefined) return type === undefined ? 'DOUBLE' : likelyType;
  return { number: 'DOUBLE', list: 'DOUBLE[]', sparse: 'DOUBLE[]', category: undefined }[kind];
}

/** Turns the job's fields into columns and types, given what is known of the files. */
export class TableResolver {
  readonly all: MergedColumn[];
  readonly #plan: InputPlan;
  readonly #evidence: FileEvidence[];
  readonly #isPartial: boolean;
  readonly #declared = new Map<string, string>();
  /** Types that a feature must have, although not every value is known to fit. */
  readonly #forced = new Map<string, string>();
  readonly #used = new Set<string>();

  /** With `isPartial`, other files may have columns that these lack. */
  constructor(plan: InputPlan, evidence: FileEvidence[], isPartial = false) {
    this.#plan = plan;
    this.#evidence = evidence;
    this.#isPartial = isPartial;
    this.all = mergeColumns(evidence);
    for (const [name, typeName] of Object.entries(plan.input.types ?? {})) {
      const type = parseTypeName(typeName);
      if (!type) {
        throw new UserError(
          `input.types.${name}: "${typeName}" is not a type. Use text, int32, int64, float32, float64, boolean, date or timestamp, with [] for a list.`,
        );
      }
      this.#declared.set(this.#find(name, 'input.types').name, type);
    }
  }

  resolve(): Table {
    const { where } = this.#plan.input;
    if (where) this.#source({ sql: where }, 'input.where');
    const roles = this.roles();
    const features = needsFeatures(this.#plan) ? this.features(roles) : [];
    if (this.#plan.purpose !== 'convert' || features.length > 0) this.#requireInEveryFile();
    const copied = this.#copied(roles);
    const columns = this.all.filter(({ name }) => this.#used.has(name)).map((column) => this.#settle(column));
    const numbers = columns.filter(({ type }) => isNumber(type)).map(({ name }) => name);
    const marks = this.#evidence.map(
      (evidence) =>
        [this.#plan.files.indexOf(evidence.file), decimalMarks(evidence, numbers, this.#plan.input)] as const,
    );
    return {
      columns,
      roles,
      features,
      copied,
      marks: Object.fromEntries(marks.filter(([, found]) => found.length > 0)),
    };
  }

  /** What can be checked before the types are known. */
  checkNames(): void {
    const { input, copyColumns = [] } = this.#plan;
    if (input.where) this.#source({ sql: input.where }, 'input.where');
    this.roles();
    for (const spec of input.features ?? []) this.#source(spec, 'input.features');
    for (const spec of copyColumns) this.#source(spec, 'output.copyColumns');
  }

  roles(): Table['roles'] {
    const { input, purpose } = this.#plan;
    const isRecords = this.#evidence.some(({ file }) => formatNamed(file.format).kind === 'records');
    const byName: Role[] = isRecords ? ['id', 'label', 'text'] : ['id'];
    const roles: Table['roles'] = {};
    for (const role of ROLES) {
      const isTakenByName = byName.includes(role) && (purpose !== 'convert' || needsFeatures(this.#plan));
      const spec = input[role] ?? (isTakenByName && this.#has(role) ? role : undefined);
      if (spec !== undefined) roles[role] = this.#source(spec, `input.${role}`);
    }
    return roles;
  }

  features(roles: Table['roles']): FeatureSource[] {
    const saved = this.#plan.encoding?.features;
    const given = this.#plan.input.features?.map((spec) => this.#source(spec, 'input.features'));
    const sources = saved
      ? this.#featuresOfModel(saved, given, roles)
      : (given ?? this.#defaultFeatures(roles));
    sources.forEach((source, index) => {
      const kind = sources.length === saved?.length ? saved[index]!.kind : undefined;
      const type = typeof source === 'string' && typeAsFeature(this.#find(source, 'input.features'), kind);
      if (type) this.#forced.set(source, type);
    });
    return sources;
  }

  /** The model's own columns, wherever they stand here. Columns that the job names take their places in order. */
  #featuresOfModel(
    saved: EncodedFeature[],
    given: FeatureSource[] | undefined,
    roles: Table['roles'],
  ): FeatureSource[] {
    const keys = (sources: FeatureSource[]): string =>
      sources
        .map((source) => columnKey(sourceName(source)))
        .toSorted()
        .join('\0');
    const sources = saved.map((feature) => feature.source);
    if (given && keys(given) !== keys(sources)) return given;
    const [only] = sources;
    const isOneList = saved.length === 1 && 'width' in saved[0]! && typeof only === 'string';
    if (isOneList && !this.#has(only)) return this.#defaultFeatures(roles);
    return sources.map((source) =>
      this.#source(source, "The model's features (input.features may name others)"),
    );
  }

  /** Documents and ratings need none. */
  #defaultFeatures(roles: Table['roles']): FeatureSource[] {
    const taken = new Set(
      Object.values(roles)
        .flatMap((source) => this.#columnsOf(source))
        .map(columnKey),
    );
    const free = this.all.filter(
      (column) => !taken.has(columnKey(column.name)) && !column.isRowNumber && !column.isPartition,
    );
    const typeOf = (column: MergedColumn): string =>
      this.#declared.get(column.name) ?? column.likelyType ?? column.type ?? '';
    const lists = free.filter((column) => isList(typeOf(column)));
    const chosen = lists.length === 1 ? lists : free.filter((column) => isNumber(typeOf(column)));
    if (chosen.length === 0 && !this.#isPartial && !roles.text && !roles.user) {
      const problem =
        lists.length > 1
          ? `several list columns, ${listColumns(lists)}`
          : `no number or list column among ${listColumns(this.all)}`;
      throw new UserError(
        `${this.#plan.input.uri} has ${problem}. Name the features in input.features, or a column of documents in input.text.`,
      );
    }
    return chosen.map(({ name }) => this.#source(name, 'input.features'));
  }

  /** A conversion that names no columns copies them all, and adds the roles that are computed. */
  #copied(roles: Table['roles']): Table['copied'] {
    const { copyColumns } = this.#plan;
    const copiesAll = !copyColumns && !needsFeatures(this.#plan);
    const specs = copiesAll ? this.all.map(({ name }) => name) : (copyColumns ?? []);
    const sources = specs.map((spec) => this.#source(spec, 'output.copyColumns'));
    const copied = sources.map((source) => ({ name: sourceName(source), source }));
    if (!copiesAll) return copied;
    for (const [name, source] of Object.entries(roles)) {
      if (typeof source === 'string') continue;
      const index = copied.findIndex((column) => columnKey(column.name) === name);
      copied[index < 0 ? copied.length : index] = { name, source };
    }
    return copied;
  }

  #requireInEveryFile(): void {
    for (const { file } of this.#evidence) {
      const own = file.layout!.columns;
      const keys = new Set([...own, ...(file.partitions ?? [])].map(({ name }) => columnKey(name)));
      const absent = own.length > 0 ? [...this.#used].find((name) => !keys.has(columnKey(name))) : undefined;
      if (absent === undefined) continue;
      throw new UserError(
        `${file.uri} has no column ${JSON.stringify(absent)}, only ${listColumns(own)}. Narrow input.uri, or name columns that all files have in input.features.`,
      );
    }
  }

  #settle({ name, aliases, type: found, conflict, isWrittenAsText }: MergedColumn): TableColumn {
    const imposed = this.#declared.get(name) ?? this.#forced.get(name);
    if (conflict && !imposed) {
      throw new UserError(`The column ${JSON.stringify(name)} ${conflict}. Give it one type in input.types.`);
    }
    const type = imposed ?? found ?? 'VARCHAR';
    const mayNotFit =
      imposed !== undefined || (isWrittenAsText && (isList(type) || this.#plan.input.decimal !== undefined));
    return {
      name,
      aliases,
      type,
      isDeclared: this.#declared.has(name),
      isChecked: mayNotFit && type !== 'VARCHAR',
    };
  }

  #source(spec: ColumnSpec, field: string): FeatureSource {
    const wanted = typeof spec === 'object' ? this.#columnsOf(spec) : [spec];
    const names = wanted.map((column) => this.#find(column, field).name);
    for (const name of names) this.#used.add(name);
    return typeof spec === 'object' ? spec : names[0]!;
  }

  #columnsOf(source: FeatureSource): string[] {
    return typeof source === 'string'
      ? [source]
      : this.#plan.references.find(([sql]) => sql === source.sql)![1];
  }

  #has(name: string): boolean {
    return this.all.some((column) => columnKey(column.name) === columnKey(name));
  }

  #find(wanted: string | number, field: string): MergedColumn {
    const exact = typeof wanted === 'string' ? this.all.find(({ name }) => name === wanted) : undefined;
    if (exact) return exact;
    if (this.#isPartial && (typeof wanted === 'number' ? wanted > this.all.length : !this.#has(wanted))) {
      const file = this.#plan.files[0]!;
      this.all.push(
        ...mergeColumns([{ file: { ...file, partitions: [] }, columns: [{ name: String(wanted) }] }]),
      );
      return this.all.at(-1)!;
    }
    return findColumn(this.all, wanted, field);
  }
}

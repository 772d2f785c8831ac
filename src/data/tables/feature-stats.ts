import { UserError } from '../../support/errors.ts';
import type { EncodedFeature, FeatureEncoding, FeatureSource } from '../feature-encoding.ts';
import { MAX_CATEGORIES, MAX_DENSE_DIMENSION } from '../limits.ts';
import type { InputPlan } from '../plan.ts';
import type { ChunkColumn } from '../sql/chunk.ts';
import {
  cutInto,
  featureKind,
  nameFeature,
  selectFeature,
  vectorRows,
  type FeatureKind,
} from './feature-columns.ts';
import { PROBLEM, type TableQuery } from './query.ts';
import { isMostlyNumbers, spell, spellingsOf } from './spellings.ts';
import { columnKey } from './table-format.ts';
import { sourceName, type Table } from './table.ts';

/** The first rows of a list column vote on its length, so that one bad row at the start does not decide. */
const VOTING_ROWS = 100;

/** What one split holds of one feature, among the rows that input.where keeps. */
export interface FeatureStats {
  key: string;
  kind: FeatureKind;
  /** Of values that are not missing. For a list, of those that voted. */
  count: number;
  sum?: number;
  categories?: string[];
  width?: number;
}

interface Gatherer {
  add(columns: ChunkColumn[], rows: number[]): void;
  isDone(): boolean;
  stats(): Omit<FeatureStats, 'key'>;
}

function keyOf(source: FeatureSource): string {
  return columnKey(sourceName(source));
}

function gatherNumbers(): Gatherer {
  let [count, sum] = [0, 0];
  return {
    add([column], rows) {
      const values = column!.doubles();
      for (const row of rows) {
        if (column!.isNull(row) || !Number.isFinite(Math.fround(values[row]!))) continue;
        sum += values[row]!;
        count++;
      }
    },
    isDone: () => false,
    stats: () => ({ kind: 'number', count, sum }),
  };
}

function checkCategories(source: FeatureSource, count: number): void {
  if (count <= MAX_CATEGORIES) return;
  throw new UserError(
    `input.features: ${nameFeature(source)} is text with more than the limit of ${MAX_CATEGORIES} categories. Leave it out, or group its values with { sql: … }.`,
  );
}

function gatherCategories(source: FeatureSource): Gatherer {
  const categories = new Set<string>();
  return {
    add([column], rows) {
      const texts = column!.texts();
      for (const row of rows) if (texts[row]) categories.add(texts[row]);
      checkCategories(source, categories.size);
    },
    isDone: () => false,
    stats: () => ({ kind: 'category', count: categories.size, categories: [...categories] }),
  };
}

function gatherLists(): Gatherer {
  const sizes: number[] = [];
  let kind: FeatureKind = 'list';
  return {
    add(columns, rows) {
      const vectors = rows.map(vectorRows(columns)).filter((vector) => vector?.size);
      for (const vector of vectors.slice(0, VOTING_ROWS - sizes.length)) {
        sizes.push(vector!.size);
        if (vector!.indices) kind = 'sparse';
      }
    },
    isDone: () => sizes.length >= VOTING_ROWS,
    stats() {
      const votes = (size: number): number => sizes.filter((other) => other === size).length;
      return {
        kind,
        count: sizes.length,
        width: sizes.toSorted((left, right) => votes(right) - votes(left))[0],
      };
    },
  };
}

export async function surveyFeatures(query: TableQuery): Promise<FeatureStats[]> {
  const { table, session } = query.open;
  const kinds = table.features.map((source) => featureKind(source, query.type(source)));
  const selected = table.features.map((source, index) => selectFeature(query, source, kinds[index]!));
  const gatherers = table.features.map((source, index) => {
    if (kinds[index] === 'number') return gatherNumbers();
    return kinds[index] === 'category' ? gatherCategories(source) : gatherLists();
  });
  for await (const { count, columns } of session.stream(
    `SELECT ${[PROBLEM, ...selected.flat()].join(', ')} FROM ${query.rows}`,
  )) {
    const [problems, ...features] = columns;
    const goodRows = [...Array(count).keys()].filter((row) => problems!.isNull(row));
    const lengths = selected.map((items) => items.length);
    cutInto(features, lengths).forEach((own, index) => gatherers[index]!.add(own, goodRows));
    if (gatherers.every((gatherer) => gatherer.isDone())) break;
  }
  return gatherers.map((gatherer, index) => ({ key: keyOf(table.features[index]!), ...gatherer.stats() }));
}

/** The model's encoding, on this input's columns. */
function reuseEncoding(saved: FeatureEncoding, sources: FeatureSource[]): FeatureEncoding | undefined {
  if (saved.features.length !== sources.length) return undefined;
  return { features: saved.features.map((feature, index) => ({ ...feature, source: sources[index]! })) };
}

/** Whether the features must be surveyed, because no model says how to encode them. */
export function needsFeatureStats({ encoding }: InputPlan, sources: FeatureSource[]): boolean {
  return sources.length > 0 && encoding?.features.length !== sources.length;
}

/** `stats` has an entry per surveyed split, in order. */
export function settleEncoding(
  plan: InputPlan,
  { features: sources, columns }: Table,
  stats: FeatureStats[][],
): FeatureEncoding {
  const reused = plan.encoding && reuseEncoding(plan.encoding, sources);
  if (reused) return reused;
  const bySplit = stats.map((ofSplit) => new Map(ofSplit.map((feature) => [feature.key, feature])));
  const features = sources.map((source) => {
    const seen = bySplit.flatMap((ofSplit) => ofSplit.get(keyOf(source)) ?? []);
    return encodeFeature(
      plan,
      source,
      seen.filter(({ count }) => count > 0),
    );
  });
  const declared = new Set<unknown>(
    columns.filter((column) => column.isDeclared).map((column) => column.name),
  );
  for (const feature of features) if (!declared.has(feature.source)) refuseNumbersAsText(feature);
  const category = features.find((feature) => feature.kind === 'category');
  if (category && plan.purpose === 'apply') {
    throw new UserError(
      `input.features: ${nameFeature(category.source)} is text, and the model was not trained with it as a category. Name the columns that it was trained on.`,
    );
  }
  return { features };
}

/** JSON and Parquet can hold numbers as text, and nothing says whether they are amounts or codes. */
function refuseNumbersAsText(feature: EncodedFeature): void {
  if (feature.kind !== 'category' || typeof feature.source !== 'string') return;
  if (feature.categories.some((category) => spell(category) === 'text')) return;
  if (!isMostlyNumbers(spellingsOf(feature.categories))) return;
  throw new UserError(
    `input.features: ${nameFeature(feature.source)} holds numbers as text. In input.types, make it float64 to take them as numbers, or text to take them as categories.`,
  );
}

function encodeFeature(plan: InputPlan, source: FeatureSource, seen: FeatureStats[]): EncodedFeature {
  const [first] = seen;
  if (!first) {
    throw new UserError(
      `${plan.input.uri}: ${nameFeature(source)} has no usable value in any row that is kept. Check input.features, input.types and input.where.`,
    );
  }
  const family = (kind: FeatureKind): string => (kind === 'sparse' ? 'list' : kind);
  const odd = seen.find(({ kind }) => family(kind) !== family(first.kind));
  if (odd) {
    throw new UserError(
      `${plan.input.uri}: ${nameFeature(source)} is a ${first.kind} in one part of the input and a ${odd.kind} in another. Give it one type in input.types.`,
    );
  }
  if (first.kind === 'number') return { source, kind: 'number', ...missingTreatment(plan, seen) };
  if (first.kind === 'category') {
    const categories = [...new Set(seen.flatMap((stats) => stats.categories!))].toSorted();
    checkCategories(source, categories.length);
    return { source, kind: 'category', categories, ...(plan.keepsColumns && { asIndex: true }) };
  }
  const isSparse = seen.some(({ kind }) => kind === 'sparse');
  if (!isSparse && first.width! > MAX_DENSE_DIMENSION) {
    throw new UserError(
      `${plan.input.uri}: ${nameFeature(source)} is longer than the limit of ${MAX_DENSE_DIMENSION} values.`,
    );
  }
  return { source, kind: isSparse ? 'sparse' : 'list', width: first.width! };
}

function missingTreatment(
  plan: InputPlan,
  seen: FeatureStats[],
): { fill: number | null; keepsMissing?: true } {
  if (plan.keepsColumns && !plan.input.missing) return { fill: null, keepsMissing: true };
  return { fill: fillValue(plan, seen) };
}

/** Only training makes up a value unasked: there it is saved, and `covey inspect` shows it. */
function fillValue({ input, purpose }: InputPlan, seen: FeatureStats[]): number | null {
  const missing = input.missing ?? (purpose === 'train' ? 'mean' : 'fail');
  if (missing !== 'mean') return missing === 'zero' ? 0 : null;
  const total = (field: 'sum' | 'count'): number => seen.reduce((sum, stats) => sum + stats[field]!, 0);
  return Math.fround(total('sum') / total('count'));
}

import type { Storage } from '../storage/storage.ts';
import type { RecordFormat, Records } from './formats/format.ts';
import { formatOf } from './formats/registry.ts';
import type { SplitSource } from './formats/split-source.ts';
import { UserError } from '../support/errors.ts';
import { loadLabels } from './labels.ts';
import { openSplit, positionAt, sampler } from './plan.ts';
import type { InputPlan, SettledInput, SplitSurvey, Tally } from './plan.ts';
import { emptyFeatures, type RowBatch, type SparseFeatures } from './rows.ts';
import { selectRecords } from './select-rows.ts';

export async function surveyRecords(storage: Storage, plan: InputPlan, split: number): Promise<SplitSurvey> {
  const source = openSplit(storage, plan, split);
  if (source.range.rows !== undefined && source.layout.dimension !== undefined) {
    return { rows: source.range.rows };
  }
  const survey: SplitSurvey = { rows: 0 };
  for await (const { count, features } of (formatOf(plan, split) as RecordFormat).read(source)) {
    survey.rows += count;
    if (!features || count === 0) continue;
    survey.dimension = Math.max(survey.dimension ?? 0, features.dimension);
  }
  return { ...survey, rows: survey.rows + source.skipped };
}

/** Entries past the dimension are features that the model never saw, and are left out. */
function fitSparse(features: SparseFeatures, dimension: number): SparseFeatures {
  if (features.dimension <= dimension) return { ...features, dimension };
  const isKept = (_: number, entry: number): boolean => features.indices[entry]! < dimension;
  let [entry, kept] = [0, 0];
  const offsets = features.offsets.map((end) => {
    for (; entry < end; entry++) if (isKept(0, entry)) kept++;
    return kept;
  });
  return {
    kind: 'sparse',
    dimension,
    offsets,
    indices: features.indices.filter(isKept),
    values: features.values.filter(isKept),
  };
}

interface RecordReading {
  plan: InputPlan;
  split: number;
  source: SplitSource;
  dimension: number;
  /** Absent during the survey, when positions are not known, and so neither are the labels of input.labelsUri. */
  settled?: SettledInput;
}

/** All good rows of a split, at the input's dimension. */
export async function* splitRecords(
  storage: Storage,
  { plan, split, source, dimension, settled }: RecordReading,
): AsyncIterable<Records> {
  const labels = settled && plan.input.labelsUri ? await loadLabels(storage, plan, settled.rows!) : undefined;
  for await (const records of (formatOf(plan, split) as RecordFormat).read(source)) {
    const { features, places, count } = records;
    if (count === 0) continue;
    if (features?.kind === 'sparse') records.features = fitSparse(features, dimension);
    else if (features && features.dimension !== dimension) {
      throw new UserError(
        `${source.file.uri} has rows of dimension ${features.dimension}, but other rows have ${dimension}. All must have the same.`,
      );
    }
    if (labels) {
      records.labels = Array.from(places, (place) => labels[positionAt(settled!.positions[split]!, place)]!);
    } else if (plan.input.labelsUri) records.labels = Array<string>(count).fill('');
    yield records;
  }
}

/** The kept rows of a split. `exact` is there for conversion. */
export async function* readRecords(
  storage: Storage,
  settled: SettledInput,
  split: number,
  tally: Tally,
): AsyncIterable<RowBatch & Pick<Records, 'exact'>> {
  const { plan, dimension } = settled;
  const source = openSplit(storage, plan, split);
  const keeps = sampler(plan);
  const positionOf = (place: number): number => positionAt(settled.positions[split]!, place);
  const rowsBefore = tally.rows;
  for await (const all of splitRecords(storage, { plan, split, source, dimension, settled })) {
    const kept = keeps && [...all.places.keys()].filter((row) => keeps(positionOf(all.places[row]!)));
    const { places, features = emptyFeatures(0), ...rest } = kept ? selectRecords(all, kept) : all;
    tally.rows += rest.count;
    tally.seen += all.count;
    if (rest.count > 0) yield { ...rest, positions: places.map(positionOf), features };
  }
  tally.skipped += source.skipped;
  tally.seen += source.skipped;
  if (tally.rows === rowsBefore && plan.purpose !== 'train') {
    // This tells a writer the columns of a part that has no rows.
    const ids = source.layout.columns.some(({ name }) => name === 'id') ? [] : undefined;
    yield { count: 0, positions: new Float64Array(0), ids, features: emptyFeatures(dimension) };
  }
}

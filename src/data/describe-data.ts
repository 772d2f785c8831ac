import { inputSpec } from '../api/input.ts';
import type { Storage } from '../storage/storage.ts';
import { messageOf, UserError } from '../support/errors.ts';
import type { Dialect } from './csv/dialect.ts';
import { formatOf } from './formats/registry.ts';
import { listInput, planInput, settleInput, surveySplit } from './input.ts';
import { MIB } from './limits.ts';
import type { InputPlan, SettledInput, SplitSurvey } from './plan.ts';
import { readRecords } from './read-records.ts';
import type { Features } from './rows.ts';
import { gatherEvidence } from './settle-input.ts';
import { isNested, isNumber } from './sql/types.ts';
import { asText } from './tables/casts.ts';
import { withTableQuery } from './tables/read-table.ts';
import { sourceName, TableResolver } from './tables/table.ts';

/** Of a larger input, only the first splits are looked at. */
const MOST_BYTES_READ = 128 * MIB;
const ROWS_SHOWN = 5;
const VALUES_SHOWN = 8;
const CHARACTERS_SHOWN = 100;

const newTally = () => ({ rows: 0, skipped: 0, seen: 0 });

/** What `covey inspect` shows for data: how it would be read with no field set but the uri. */
export async function describeData(storage: Storage, uri: string): Promise<object> {
  const files = await listInput(storage, uri);
  const input = inputSpec.parse({ uri });
  const whole = await planInput(storage, { input, files, seed: 0, purpose: 'convert' });
  const first = whole.files[whole.splits[0]?.file ?? 0];
  const overview = {
    format: [...new Set(whole.files.map((file) => file.format))].join(', '),
    compression: first?.compression === 'none' ? undefined : first?.compression,
    files: files.length,
    bytes: files.reduce((sum, file) => sum + file.size, 0),
    splits: whole.splits.length,
  };
  if (whole.splits.length === 0) return { ...overview, rows: 0 };

  const { settled, surveys } = await surveyStart(storage, whole);
  const { plan } = settled;
  const isAll = plan.splits.length === whole.splits.length;
  const rows = isAll ? settled.rows : whole.rows;
  const content = plan.isTable
    ? await describeTable(storage, settled, surveys)
    : await describeRecords(storage, settled);
  return {
    ...overview,
    ...describeDialect(plan),
    rows,
    rowsLookedAt: isAll ? undefined : settled.rows,
    ...content,
  };
}

/** Surveys the first splits, and settles them as if they were all. */
export async function surveyStart(
  storage: Storage,
  whole: InputPlan,
): Promise<{ settled: SettledInput; surveys: SplitSurvey[] }> {
  const plan = firstSplits(whole);
  const surveys: SplitSurvey[] = [];
  for (const split of plan.toSurvey) surveys.push(await surveySplit(storage, plan, split));
  return { settled: settleInput(plan, surveys), surveys };
}

function firstSplits(plan: InputPlan): InputPlan {
  let bytes = 0;
  const splits = plan.splits.filter(
    (split, index) => (bytes += split.bytes) <= MOST_BYTES_READ || index === 0,
  );
  const isTable = formatOf(plan, 0).kind === 'table';
  return { ...plan, splits, isTable, toSurvey: [...splits.keys()] };
}

function describeDialect({ files, splits }: InputPlan): object {
  const { format, layout } = files[splits[0]!.file]!;
  if (format !== 'csv' && format !== 'tsv') return {};
  const { delimiter, headerText, linesAbove } = layout!.details as Dialect;
  const header = headerText !== undefined;
  return { delimiter, header, skipLines: linesAbove - (headerText?.split('\n').length ?? 0) };
}

function shorten(text: string): string {
  return text.length > CHARACTERS_SHOWN
    ? `${text.slice(0, CHARACTERS_SHOWN).replace(/[\ud800-\udbff]$/, '')}…`
    : text;
}

function showValue(text: string | null, type: string): unknown {
  if (text === null) return null;
  if (type === 'BOOLEAN') return text === 'true';
  const isExact = isNumber(type) && Math.abs(Number(text)) <= Number.MAX_SAFE_INTEGER;
  return isExact ? Number(text) : shorten(text);
}

async function describeTable(
  storage: Storage,
  settled: SettledInput,
  surveys: SplitSurvey[],
): Promise<object> {
  const { plan } = settled;
  const { columns } = settled.table!;
  const split = Math.max(
    0,
    surveys.findIndex((survey) => survey.rows > 0),
  );
  const rows = withTableQuery(storage, { settled, split, tally: newTally() }, async function* (query) {
    const items = columns.map(({ name, type }) => {
      const text =
        isNested(type) && type.startsWith('FLOAT')
          ? `${query.value(name)}::VARCHAR`
          : asText(query.value(name), type);
      return `left(${text}, ${CHARACTERS_SHOWN + 1})`;
    });
    if (items.length > 0) {
      yield* await query.open.session.rows(
        `SELECT ${items.join(', ')} FROM ${query.rows} LIMIT ${ROWS_SHOWN}`,
      );
    }
  });
  const firstRows = [];
  for await (const row of rows) {
    firstRows.push(
      Object.fromEntries(columns.map(({ name, type }, index) => [name, showValue(row[index]!, type)])),
    );
  }
  const resolver = new TableResolver({ ...plan, purpose: 'train' }, gatherEvidence(plan, surveys));
  const described = columns.map(({ name, type }) => ({ name, type }));
  return { columns: described, ...describeChoice(resolver), firstRows };
}

function describeChoice(resolver: TableResolver): object {
  const roles = resolver.roles();
  const id = roles.id ?? 'the position';
  try {
    return { id, features: resolver.features(roles).map(sourceName) };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { id, features: [], note: messageOf(error) };
  }
}

function showFeatures(features: Features, row: number): string | undefined {
  const isDense = features.kind === 'dense';
  const start = isDense ? row * features.dimension : features.offsets[row]!;
  const end = isDense ? start + features.dimension : features.offsets[row + 1]!;
  const shown = Array.from(
    features.values.subarray(start, Math.min(end, start + VALUES_SHOWN)),
    (value, at) => {
      const text = String(Number(value.toPrecision(7)));
      return isDense ? text : `${features.indices[start + at]}: ${text}`;
    },
  );
  return features.dimension === 0
    ? undefined
    : [...shown, ...(end - start > VALUES_SHOWN ? ['…'] : [])].join(', ');
}

async function describeRecords(storage: Storage, settled: SettledInput): Promise<object> {
  const { plan, dimension, encoding } = settled;
  const { columns } = plan.files[plan.splits[0]!.file]!.layout!;
  let firstRows: object[] = [];
  for await (const { count, ids, positions, labels, texts, features } of readRecords(
    storage,
    settled,
    0,
    newTally(),
  )) {
    firstRows = Array.from({ length: Math.min(count, ROWS_SHOWN) }, (_, row) => ({
      id: ids?.[row] ?? positions[row],
      label: labels?.[row],
      text: texts && shorten(texts[row]!),
      features: showFeatures(features, row),
    }));
    break;
  }
  const features =
    dimension > 0 ? { features: ['features'], dimension, sparse: encoding !== undefined } : { features: [] };
  return { columns, id: columns[0]?.name === 'id' ? 'id' : 'the position', ...features, firstRows };
}

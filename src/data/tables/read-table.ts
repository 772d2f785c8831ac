import type { Storage } from '../../storage/storage.ts';
import { encodedDimension, type FeatureEncoding } from '../feature-encoding.ts';
import { formatOf } from '../formats/registry.ts';
import type { SplitSource } from '../formats/split-source.ts';
import { needsFeatures, openSplit, positionAt, sampler } from '../plan.ts';
import type { InputPlan, SettledInput, SplitSurvey, Tally } from '../plan.ts';
import { splitRecords, surveyRecords } from '../read-records.ts';
import { rowsPerBatch, type RowBatch } from '../rows.ts';
import type { Chunk } from '../sql/chunk.ts';
import { PLACE } from '../sql/quote.ts';
import { streamWithSession, withSession, type Session } from '../sql/session.ts';
import { featureAssembler, isSparse } from './assemble-features.ts';
import { asText } from './casts.ts';
import { cutInto, selectFeature } from './feature-columns.ts';
import { needsFeatureStats, surveyFeatures } from './feature-stats.ts';
import { PROBLEM, TableQuery, type OpenTable } from './query.ts';
import { recordRelation } from './record-relation.ts';
import { TableResolver } from './table.ts';

type Opening = Omit<OpenTable, 'relation'> & {
  storage: Storage;
  settled?: SettledInput;
  recordDimension?: number;
};

async function openQuery({ storage, settled, recordDimension = 0, ...open }: Opening): Promise<TableQuery> {
  const { plan, split, table, source, session } = open;
  const format = formatOf(plan, split);
  const relation =
    format.kind === 'table'
      ? await format.open(
          source,
          session,
          table.columns.flatMap((column) => column.aliases),
        )
      : await recordRelation(
          session,
          splitRecords(storage, { plan, split, source, settled, dimension: recordDimension }),
          {
            columns: source.layout.columns,
            dimension: recordDimension,
            skipped: () => source.skipped,
          },
        );
  source.skipped += relation.rejected?.length ?? 0;
  return TableQuery.create({ ...open, relation });
}

/** Runs `work` on the query of one split, in a session of its own, and adds the split's counts to the tally. */
export function withTableQuery<Item>(
  storage: Storage,
  { settled, split, tally }: { settled: SettledInput; split: number; tally: Tally },
  work: (query: TableQuery) => AsyncIterable<Item>,
): AsyncIterable<Item> {
  const { plan, table, recordDimension, positions } = settled;
  const source = openSplit(storage, plan, split);
  const isSampled = sampler(plan);
  const keeps = isSampled && ((place: number) => isSampled(positionAt(positions[split]!, place)));
  return streamWithSession(subjectOf(source), async function* (session: Session) {
    const query = await openQuery({
      storage,
      settled,
      recordDimension,
      plan,
      split,
      table: table!,
      source,
      session,
      keeps,
    });
    yield* work(query);
    tally.skipped += source.skipped;
    tally.seen += query.open.relation.rows;
  });
}

function subjectOf(source: SplitSource): string {
  return `${source.file.uri} cannot be read`;
}

export function surveyTable(storage: Storage, plan: InputPlan, split: number): Promise<SplitSurvey> {
  const source = openSplit(storage, plan, split);
  const format = formatOf(plan, split);
  return withSession(subjectOf(source), async (lazySession) => {
    const survey: SplitSurvey =
      format.kind === 'records'
        ? await surveyRecords(storage, plan, split)
        : ((await format.survey?.(source, lazySession)) ?? { rows: source.range.rows! });
    if (!needsFeatures(plan)) return survey;

    // The other splits are not known yet, so this one is read with the types that it and its file's head give.
    const file = plan.files[plan.splits[split]!.file]!;
    const evidence = { file, columns: [...source.layout.columns, ...(survey.columns ?? [])] };
    const table = new TableResolver(plan, [evidence], true).resolve();
    if (!needsFeatureStats(plan, table.features)) return survey;
    const session = await lazySession();
    const recordDimension = survey.dimension ?? source.layout.dimension;
    const query = await openQuery({ storage, recordDimension, plan, split, table, source, session });
    return { ...survey, features: await surveyFeatures(query) };
  });
}

export function readTable(
  storage: Storage,
  settled: SettledInput,
  split: number,
  tally: Tally,
): AsyncIterable<RowBatch> {
  return withTableQuery(storage, { settled, split, tally }, async function* (query) {
    const { table, session } = query.open;
    const encoding = settled.encoding ?? { features: [] };
    const roles = Object.entries(table.roles).map(([role, source]) =>
      role === 'label' ? `trim(${query.text(source)})` : query.text(source),
    );
    const groups = [
      [`${PLACE}::DOUBLE`, PROBLEM],
      roles,
      table.copied.map(({ source }) => copyAsText(query.value(source), query.type(source))),
      ...encoding.features.map(({ source, kind }) => selectFeature(query, source, kind)),
    ];
    const reading = { query, encoding, lengths: groups.map((group) => group.length) };
    const positionOf = (place: number): number => positionAt(settled.positions[split]!, place);
    let isEmpty = true;
    for await (const chunk of session.stream(`SELECT ${groups.flat().join(', ')} FROM ${query.rows}`)) {
      for await (const batch of batchesOf(chunk, reading, positionOf)) {
        tally.rows += batch.count;
        isEmpty = false;
        yield batch;
      }
    }
    if (isEmpty && settled.plan.purpose !== 'train') yield emptyBatch(query, encoding);
  });
}

/** Bytes keep SQL's escapes, so that they can be cast back. */
function copyAsText(value: string, type: string): string {
  return type === 'BLOB' ? `${value}::VARCHAR` : asText(value, type);
}

/** Tells a writer the columns of a part that has no rows. */
function emptyBatch(query: TableQuery, encoding: FeatureEncoding): RowBatch {
  const { roles, copied } = query.open.table;
  const dimension = encodedDimension(encoding);
  const values = new Float32Array(0);
  return {
    count: 0,
    positions: new Float64Array(0),
    features: isSparse(encoding)
      ? { kind: 'sparse', dimension, offsets: Uint32Array.of(0), indices: new Uint32Array(0), values }
      : { kind: 'dense', dimension, values },
    ...Object.fromEntries(Object.keys(roles).map((role) => [`${role}s`, []])),
    copied: copied.map(({ name, source }) => ({ name, type: query.type(source), values: [] })),
  };
}

async function* batchesOf(
  { count, columns }: Chunk,
  { query, encoding, lengths }: { query: TableQuery; encoding: FeatureEncoding; lengths: number[] },
  positionOf: (place: number) => number,
): AsyncIterable<RowBatch> {
  const { roles, copied } = query.open.table;
  const [own, roleColumns, copiedColumns, ...featureColumns] = cutInto(columns, lengths);
  const places = own![0]!.doubles();
  const roleTexts = roleColumns!.map((column) => column.texts());
  const copiedTexts = copiedColumns!.map((column) => column.texts());
  const assemble = featureAssembler(encoding, featureColumns, own![1]!.texts());
  const batchRows = isSparse(encoding) ? count : rowsPerBatch(encodedDimension(encoding));
  for (let start = 0; start < count; start += batchRows) {
    const { features, rows, bad } = assemble(start, Math.min(count, start + batchRows));
    for (const { row, problem } of bad) await query.reject(places[row]!, problem);
    if (rows.length === 0) continue;
    const pick = (texts: (string | null)[]): (string | null)[] => rows.map((row) => texts[row]!);
    yield {
      count: rows.length,
      positions: Float64Array.from(rows, (row) => positionOf(places[row]!)),
      features,
      ...Object.fromEntries(Object.keys(roles).map((role, index) => [`${role}s`, pick(roleTexts[index]!)])),
      copied: copied.map(({ name, source }, index) => ({
        name,
        type: query.type(source),
        values: pick(copiedTexts[index]!),
      })),
    };
  }
}

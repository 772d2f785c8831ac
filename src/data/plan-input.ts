import type { ColumnSpec } from '../api/input.ts';
import type { Storage, StoredFile } from '../storage/storage.ts';
import { UserError } from '../support/errors.ts';
import { InputFile } from './bytes/input-file.ts';
import type { SplitRange } from './formats/format.ts';
import { chooseFormat, formatNamed } from './formats/registry.ts';
import { alignFiles, sharedDimension } from './match-files.ts';
import { needsFeatures, type InputPlan, type InputRequest, type PlannedFile } from './plan.ts';
import { checkExpression } from './sql/check-expression.ts';
import { withSession, type LazySession } from './sql/session.ts';
import { isNumberList, isVector } from './sql/types.ts';
import { needsFeatureStats } from './tables/feature-stats.ts';
import { partitionsOf } from './tables/partitions.ts';
import { ROLES, TableResolver } from './tables/table.ts';

const FILES_AT_ONCE = 16;

interface InspectedFile {
  file: PlannedFile;
  ranges: SplitRange[];
}

/** Looks at the start of each file, cuts the files into splits, and refuses what it can already see to be wrong. */
export async function planInput(
  storage: Storage,
  { files: stored, ...request }: InputRequest & { files: StoredFile[] },
): Promise<InputPlan> {
  if (request.copyColumns && request.outputFormat === 'npy') {
    throw new UserError(
      'output.copyColumns cannot go into npy, which holds one matrix. Choose another output.format.',
    );
  }
  const { references, inspected } = await withSession(request.input.uri, async (session) => ({
    references: await checkExpressions(request, session),
    inspected: await inspectFiles(storage, stored, request, session),
  }));
  const files = inspected.map(({ file }) => file);
  const splits = inspected.flatMap(({ ranges }, file) => ranges.map((range) => ({ ...range, file })));
  alignFiles(files, request);
  const plan: InputPlan = {
    ...request,
    files,
    splits,
    references,
    isTable: isTable(files, request),
    toSurvey: [],
  };
  const dimension = sharedDimension(files);
  if (!plan.isTable) plan.dimension = dimension;
  if (splits.every((split) => split.rows !== undefined)) {
    plan.rows = splits.reduce((sum, split) => sum + split.rows!, 0);
  }
  plan.toSurvey = chooseSurveys(plan);
  return plan;
}

async function checkExpressions(
  { input, copyColumns = [], encoding }: InputRequest,
  session: LazySession,
): Promise<InputPlan['references']> {
  const fields: [string, (ColumnSpec | undefined)[]][] = [
    ['input.where', input.where ? [{ sql: input.where }] : []],
    ...ROLES.map((role): [string, (ColumnSpec | undefined)[]] => [`input.${role}`, [input[role]]]),
    ['input.features', input.features ?? []],
    ['output.copyColumns', copyColumns],
    // A model may come from anyone, so its expressions are checked like the job's own.
    ["The model's features", encoding?.features.map((feature) => feature.source) ?? []],
  ];
  const references: InputPlan['references'] = [];
  for (const [field, specs] of fields) {
    for (const { sql } of specs.filter((spec) => typeof spec === 'object')) {
      references.push([sql, await checkExpression(session, field, sql)]);
    }
  }
  return references;
}

async function inspectFiles(
  storage: Storage,
  stored: StoredFile[],
  request: InputRequest,
  session: LazySession,
): Promise<InspectedFile[]> {
  async function inspectFile(opening: ReturnType<typeof InputFile.open>): Promise<InspectedFile> {
    const { file, head } = await opening;
    const isEmpty =
      head.bytes.length === 0 || (head.isWhole && head.text?.trim() === '' && !request.input.loader);
    const emptyFile = { file: { ...file.facts, format: 'empty' }, ranges: [] };
    if (isEmpty) return emptyFile;
    const format = chooseFormat(file.uri, head, request);
    const { layout, ranges } = await format.inspect(file, head, request, session);
    if (format.kind === 'records' && layout.columns.length === 0) return emptyFile;
    const partitions = format.kind === 'table' ? partitionsOf(request.input.uri, file.uri) : undefined;
    return { file: { ...file.facts, format: format.name, layout, partitions }, ranges };
  }
  const inspected: InspectedFile[] = [];
  for (let first = 0; first < stored.length; first += FILES_AT_ONCE) {
    const openings = stored
      .slice(first, first + FILES_AT_ONCE)
      .map((one) => InputFile.open(storage, one, request.input.encoding));
    // Inspections start in name order, since a loader takes the shape of all rows from the first that it sees.
    await Promise.allSettled(openings);
    const group = openings.map(inspectFile);
    // The first bad file by name is the one reported, not the quickest.
    await Promise.allSettled(group);
    for (const result of group) inspected.push(await result);
  }
  return inspected;
}

function isTable(files: PlannedFile[], request: InputRequest): boolean {
  const { input, copyColumns } = request;
  const first = files.find((file) => file.layout);
  if (!first) return false;
  if (formatNamed(first.format).kind === 'table') return true;
  if (input.names) {
    throw new UserError(
      `input.names does not apply to ${first.uri}, which is ${first.format} and not a table.`,
    );
  }
  const fields = [input.where, input.features, input.types, copyColumns, ...ROLES.map((role) => input[role])];
  return !needsFeatures(request) || fields.some((field) => field !== undefined);
}

/** Which splits a table's features need to be seen in. Also refuses fields that name no column. */
function featureSurveys(plan: InputPlan): 'none' | 'first' | 'all' {
  const files = plan.files.filter((file) => file.layout);
  const isPartial = files.some(({ layout }) => layout!.columns.length === 0);
  const isOpen = files.some(({ layout }) => layout!.needsSurvey);
  const evidence = files.map((file) => ({ file, columns: file.layout!.columns }));
  const resolver = new TableResolver(plan, evidence, isPartial);
  if (isOpen) {
    resolver.checkNames();
    return needsFeatures(plan) ? 'all' : 'none';
  }
  const { features, columns } = resolver.resolve();
  if (!needsFeatureStats(plan, features)) return 'none';
  const typeOf = (name: unknown): string => columns.find((column) => column.name === name)?.type ?? '';
  const areLists = features.every((source) => isNumberList(typeOf(source)) || isVector(typeOf(source)));
  return areLists && !plan.input.where && plan.input.onBadRow === 'fail' ? 'first' : 'all';
}

/** Whether anything depends on a row's position in the whole input. */
function usesPositions(plan: InputPlan): boolean {
  const { input, purpose, files } = plan;
  if (input.sample < 1) return true;
  const described = files.filter((file) => file.layout);
  const hasIdColumn = described.every(({ layout }) =>
    layout!.columns.some(({ name }) => name.toLowerCase() === 'id'),
  );
  if (purpose === 'train' || input.id !== undefined || hasIdColumn) return false;
  return needsFeatures(plan) || described.some(({ format }) => formatNamed(format).kind === 'records');
}

function chooseSurveys(plan: InputPlan): number[] {
  const { splits, files, input } = plan;
  const forFeatures = plan.isTable ? featureSurveys(plan) : 'none';
  if (forFeatures === 'all') return [...splits.keys()];
  const firstWithRows = Math.max(
    0,
    splits.findIndex((split) => split.rows !== 0),
  );
  const countsAll = plan.countAll || input.labelsUri !== undefined;
  const splitsToCount = usesPositions(plan) ? splits.length - 1 : 0;
  return [...splits.keys()].filter((split) => {
    const { rows, file } = splits[split]!;
    const { layout, format } = files[file]!;
    const lacksDimension = layout!.dimension === undefined && formatNamed(format).kind === 'records';
    if (layout!.needsSurvey || lacksDimension || (forFeatures === 'first' && split === firstWithRows)) {
      return true;
    }
    return rows === undefined && (countsAll || split < splitsToCount);
  });
}

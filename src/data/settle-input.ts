import { UserError } from '../support/errors.ts';
import { encodedDimension } from './feature-encoding.ts';
import { formatNamed } from './formats/registry.ts';
import { hasSparseRecords } from './match-files.ts';
import type { InputPlan, RowRange, SettledInput, SplitSurvey } from './plan.ts';
import type { FileEvidence } from './tables/columns.ts';
import { settleEncoding } from './tables/feature-stats.ts';
import { TableResolver } from './tables/table.ts';

type NumberRows = (file: number, rowCount: number) => RowRange[];

/**
 * Joins the surveys, which come in the order of `toSurvey`. `numberRows` needs a plan with `countAll`,
 * and gives the row numbers of each file in place of their positions.
 */
export function settleInput(plan: InputPlan, surveys: SplitSurvey[], numberRows?: NumberRows): SettledInput {
  const counts = plan.splits.map((split) => split.rows);
  plan.toSurvey.forEach((split, index) => (counts[split] = surveys[index]!.rows));
  const isCounted = counts.every((count) => count !== undefined);
  return {
    plan,
    ...settleFeatures(plan, surveys),
    positions:
      numberRows && isCounted ? numberedPositions(plan, counts, numberRows) : runningPositions(counts),
    rows: isCounted ? counts.reduce((sum, count) => sum + count, 0) : undefined,
  };
}

type SettledFeatures = Pick<SettledInput, 'dimension' | 'encoding' | 'table' | 'recordDimension'>;

function settleFeatures(plan: InputPlan, surveys: SplitSurvey[]): SettledFeatures {
  const records = settleRecords(plan, surveys);
  if (!plan.isTable) return records;
  const table = new TableResolver(plan, gatherEvidence(plan, surveys)).resolve();
  const recordDimension = records.dimension;
  if (table.features.length === 0) return { dimension: 0, table, recordDimension };
  const encoding = settleEncoding(
    plan,
    table,
    surveys.map((survey) => survey.features ?? []),
  );
  for (const feature of encoding.features) {
    // Each split knew only its own highest index.
    if (feature.kind === 'sparse' && feature.source === 'features' && records.encoding) {
      feature.width = recordDimension;
    }
  }
  return { dimension: encodedDimension(encoding), encoding, table, recordDimension };
}

/** Sparse records are as wide as their highest index, or as the model that they will meet. */
function settleRecords(plan: InputPlan, surveys: SplitSurvey[]): SettledFeatures {
  const found = [
    ...plan.files.map((file) => file.layout?.dimension),
    ...surveys.map((survey) => survey.dimension),
  ];
  const dimensions = [...new Set(found.filter((dimension) => dimension !== undefined))];
  const first = plan.files.find((file) => file.layout);
  const isSparse = first && formatNamed(first.format).kind === 'records' && hasSparseRecords(first.layout!);
  if (!isSparse && dimensions.length > 1) {
    throw new UserError(
      `${plan.input.uri} has rows of dimension ${dimensions[0]} and of ${dimensions[1]}. All must have the same.`,
    );
  }
  if (!isSparse) return { dimension: dimensions[0] ?? 0 };
  const [saved, ...others] = plan.encoding?.features ?? [];
  const width = saved && 'width' in saved && others.length === 0 ? saved.width : Math.max(0, ...dimensions);
  return { dimension: width, encoding: { features: [{ source: 'features', kind: 'sparse', width }] } };
}

export function gatherEvidence(plan: InputPlan, surveys: SplitSurvey[]): FileEvidence[] {
  const evidence = plan.files.map((file) => ({ file, columns: [...(file.layout?.columns ?? [])] }));
  plan.toSurvey.forEach((split, index) =>
    evidence[plan.splits[split]!.file]!.columns.push(...(surveys[index]!.columns ?? [])),
  );
  return evidence.filter(({ file }) => file.layout);
}

function runningPositions(counts: (number | undefined)[]): RowRange[][] {
  const isKnown = counts.slice(0, -1).every((count) => count !== undefined);
  let next = 0;
  return counts.map((count = 0) => {
    const first = next;
    if (isKnown) next += count;
    return [{ first, count }];
  });
}

function numberedPositions(plan: InputPlan, counts: number[], numberRows: NumberRows): RowRange[][] {
  const rowsOfFile = plan.files.map(() => 0);
  plan.splits.forEach(({ file }, split) => (rowsOfFile[file]! += counts[split]!));
  const unused = rowsOfFile.map((rows, file) => numberRows(file, rows).map((run) => ({ ...run })));
  return plan.splits.map(({ file }, split) => takeRuns(unused[file]!, counts[split]!));
}

/** Removes the first `count` numbers from `runs`, and returns them. */
function takeRuns(runs: RowRange[], count: number): RowRange[] {
  const taken: RowRange[] = [];
  for (let left = count; left > 0;) {
    const run = runs[0]!;
    const size = Math.min(left, run.count);
    taken.push({ first: run.first, count: size });
    left -= size;
    if (size === run.count) runs.shift();
    else runs[0] = { first: run.first + size, count: run.count - size };
  }
  return taken;
}

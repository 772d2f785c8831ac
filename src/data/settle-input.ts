import type { InputPlan, RowRange, SettledInput, SplitSurvey } from './plan.ts';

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
    dimension: plan.dimension ?? 0,
    positions:
      numberRows && isCounted ? numberedPositions(plan, counts, numberRows) : runningPositions(counts),
    rows: isCounted ? counts.reduce((sum, count) => sum + count, 0) : undefined,
  };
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

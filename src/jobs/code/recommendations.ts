/** A CodeJob with `recommend` writes one row for each user of its input, where that user first appears. */
import type { ResultRows } from '../../data/output.ts';
import { emptyFeatures, type RowBatch } from '../../data/rows.ts';
import { formatFloat32 } from '../../data/writers/text.ts';
import { UserError } from '../../support/errors.ts';
import type { Pipeline } from '../pipeline.ts';

function usersOf({ users, count }: RowBatch): string[] {
  if (users || count === 0) return users ?? [];
  throw new UserError('spec.recommend needs the column of the users. Name it in input.user.');
}

export async function distinctUsers(batches: AsyncIterable<RowBatch>): Promise<string[]> {
  const users = new Set<string>();
  for await (const batch of batches) for (const user of usersOf(batch)) users.add(user);
  return [...users];
}

/** Per split, those of its users that an earlier split has too. */
export function repeatedUsers(usersBySplit: string[][]): string[][] {
  const seen = new Set<string>();
  return usersBySplit.map((users) => {
    const repeated = users.filter((user) => seen.has(user));
    for (const user of users) seen.add(user);
    return repeated;
  });
}

export interface RecommendationRequest {
  pipeline: Pipeline;
  count: number;
  /** Users who have their row already. Those of this batch are added. */
  written: Set<string>;
  showLife: () => void;
}

export function recommendationsFor(batch: RowBatch, request: RecommendationRequest): ResultRows {
  const { pipeline, count, written, showLife } = request;
  const users = usersOf(batch);
  const rows: number[] = [];
  for (const [row, user] of users.entries()) {
    if (!written.has(user)) rows.push(row);
    written.add(user);
  }
  const ids = rows.map((row) => users[row]!);
  // Lists of differing lengths travel as copied columns do.
  const items = { name: 'items', type: 'VARCHAR[]', values: [] as string[] };
  const scores = { name: 'scores', type: 'FLOAT[]', values: [] as string[] };
  for (const best of pipeline.recommend(ids, count)) {
    showLife();
    items.values.push(JSON.stringify(best.items));
    scores.values.push(`[${best.scores.map(formatFloat32).join(',')}]`);
  }
  const copied = (batch.copied ?? []).map((column) => ({
    ...column,
    values: rows.map((row) => column.values[row]!),
  }));
  const positions = Float64Array.from(rows, (row) => batch.positions[row]!);
  return {
    batch: {
      count: rows.length,
      positions,
      ids,
      features: emptyFeatures(0),
      copied: [items, scores, ...copied],
    },
    columns: [],
  };
}

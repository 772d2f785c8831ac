import { score, type Score } from '../../api/score.ts';
import type { ResultManifest } from '../../storage/results/index.ts';

/** The headline comes first. A result from before there were reports has none. */
export function storedScores({ details }: Pick<ResultManifest, 'details'>): Score[] {
  const { scores } = (details.findings ?? {}) as { scores?: unknown };
  return Array.isArray(scores) ? scores.flatMap((stored) => score.safeParse(stored).data ?? []) : [];
}

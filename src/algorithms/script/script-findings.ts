/** What the report says of a script: the losses that it gave as progress, and the scores that it returned. */
import type { Score } from '../../api/score.ts';
import { lossChart, type Findings, type LossPoint } from '../findings.ts';

const MOST_POINTS = 1000;

export class ScriptLosses {
  #points: LossPoint[] = [];
  #latest: LossPoint | undefined;
  #spacing = 1;
  #count = 0;

  note(share: number, loss: number | undefined): void {
    if (!Number.isFinite(loss)) return;
    this.#latest = [share, loss!];
    if (this.#count++ % this.#spacing === 0) this.#points.push(this.#latest);
    if (this.#points.length < MOST_POINTS) return;
    this.#points = this.#points.filter((_, place) => place % 2 === 0);
    this.#spacing *= 2;
  }

  findings(scores: Score[]): Findings {
    if (!this.#latest) return { scores, charts: [] };
    const chart = lossChart({ x: '', y: 'Loss' }, { script: [...new Set([...this.#points, this.#latest])] });
    const baseline = { name: 'the first loss that it reported', value: this.#points[0]![1] };
    const loss: Score = { metric: 'loss', value: this.#latest[1], better: 'lower', baseline };
    return {
      scores: scores.length > 0 ? scores : [loss],
      charts: [{ ...chart, x: { title: 'Progress', isShare: true } }],
    };
  }
}

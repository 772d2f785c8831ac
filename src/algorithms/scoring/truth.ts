import type { Gang } from '../../gang/gang.ts';
import type { RankRows } from '../algorithm.ts';

/** The right answers for one rank's share of the rows that are scored. */
export interface Truth {
  gang: Gang;
  rows: Pick<RankRows, 'first' | 'count' | 'total'>;
  targets: Float32Array | Float64Array;
  /** Such as "1,000 validation rows". */
  measuredOn: string;
}

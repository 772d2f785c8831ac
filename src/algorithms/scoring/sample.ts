/** Small samples for findings. They are the same however the rows are spread over ranks. */
import type { RowBatch } from '../../data/rows.ts';
import { selectRows } from '../../data/select-rows.ts';
import { Random } from '../../support/random.ts';
import type { RankRows } from '../algorithm.ts';

type Share = Pick<RankRows, 'first' | 'count' | 'total'>;

/** This rank's part of a sample of all rows, one from each of `size` equal stretches: rising places from 0. */
export function sampledPlaces({ first, count, total }: Share, size: number): number[] {
  if (total <= size) return Array.from({ length: count }, (_, place) => place);
  const chances = new Random(0).fork('findings');
  const places: number[] = [];
  for (let stretch = 0; stretch < size; stretch++) {
    const [start, end] = [Math.floor((stretch * total) / size), Math.floor(((stretch + 1) * total) / size)];
    const place = start + Math.floor(chances.at(stretch) * (end - start)) - first;
    if (place >= 0 && place < count) places.push(place);
  }
  return places;
}

/** This rank's part of a sample of at most `size` rows. */
export function sampledRows(rows: RankRows, size: number): RankRows {
  if (rows.total <= size) return rows;
  const before = sampledPlaces({ first: 0, count: rows.first, total: rows.total }, size).length;
  const batch: RowBatch = selectRows(rows, sampledPlaces(rows, size));
  return { ...batch, first: before, total: size };
}

/** Rows in the form that the kernels train on: scaled, and mixed among the ranks. */
import { deserialize, serialize } from 'node:v8';
import { joinArrays, joinSparse } from '../../data/row-slices.ts';
import type { SparseFeatures } from '../../data/rows.ts';
import type { RowContext } from '../algorithm.ts';
import type { Scaling } from './scaling.ts';

export interface Examples {
  /** With one feature more than the input, which is 1 in every row of a model with an intercept. */
  features: SparseFeatures;
  targets: Float32Array;
}

/** Files are often sorted, and averaging models that each saw one class gives a poor one. So rows go to random ranks. */
export async function mixRows(
  context: Pick<RowContext<unknown>, 'gang' | 'random' | 'rows'>,
  pick: (rows: number[]) => Examples,
): Promise<Examples> {
  const { gang } = context;
  const { first, count } = context.rows;
  const random = context.random.fork('linear ranks');
  const rowsFor: number[][] = Array.from({ length: gang.size }, () => []);
  for (let row = 0; row < count; row++) {
    rowsFor[Math.floor(random.at(first + row) * gang.size)]!.push(row);
  }
  const own = pick(rowsFor[gang.rank]!);
  if (gang.size === 1) return own;
  const messages = rowsFor.map((rows, rank) =>
    rank === gang.rank ? new Uint8Array() : serialize(pick(rows)),
  );
  const parts = (await gang.exchange(messages)).map((bytes) =>
    bytes.length === 0 ? own : (deserialize(bytes) as Examples),
  );
  return {
    features: joinSparse(parts.map((part) => part.features)),
    targets: joinArrays(
      Float32Array,
      parts.map((part) => part.targets),
    ),
  };
}

/** A row starts with the intercept and every centred feature. Its other entries follow. */
export function scaleRows(
  { features, targets }: Examples,
  rows: number[],
  { scaling, intercept }: { scaling: Scaling; intercept: boolean },
): Examples {
  const { dimension, offsets: rawOffsets, indices: rawIndices, values: rawValues } = features;
  const { multipliers, centres } = scaling;
  const centred = [...centres.keys()].filter((feature) => centres[feature] !== 0);
  const headIndices = Uint32Array.from(intercept ? [...centred, dimension] : centred);
  const headValues = Float32Array.from(headIndices, (feature) =>
    feature === dimension ? 1 : -centres[feature]! * multipliers[feature]!,
  );
  const headPlaces = new Int32Array(dimension).fill(-1);
  for (const [place, feature] of centred.entries()) headPlaces[feature] = place;

  const most = rows.reduce(
    (sum, row) => sum + headIndices.length + rawOffsets[row + 1]! - rawOffsets[row]!,
    0,
  );
  const [indices, values] = [new Uint32Array(most), new Float32Array(most)];
  function writeRow(row: number, start: number): number {
    indices.set(headIndices, start);
    values.set(headValues, start);
    let end = start + headIndices.length;
    for (let entry = rawOffsets[row]!, last = rawOffsets[row + 1]!; entry < last; entry++) {
      const feature = rawIndices[entry]!;
      const place = headPlaces[feature]! < 0 ? end++ : start + headPlaces[feature]!;
      indices[place] = feature;
      values[place] = (rawValues[entry]! - centres[feature]!) * multipliers[feature]!;
    }
    return end;
  }
  const offsets = new Uint32Array(rows.length + 1);
  for (let index = 0; index < rows.length; index++) {
    offsets[index + 1] = writeRow(rows[index]!, offsets[index]!);
  }
  const end = offsets[rows.length];
  return {
    features: {
      kind: 'sparse',
      dimension: dimension + 1,
      offsets,
      indices: indices.subarray(0, end),
      values: values.subarray(0, end),
    },
    targets: Float32Array.from(rows, (row) => targets[row]!),
  };
}

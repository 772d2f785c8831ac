import type { Gang, ReducibleArray, Reduction } from '../../../gang/gang.ts';
import { bytesOf } from '../../safetensors.ts';
import { FeatureTable } from '../feature-table.ts';

const COMBINATIONS = {
  sum: { start: 0, combine: (left: number, right: number) => left + right },
  min: { start: Infinity, combine: Math.min },
  max: { start: -Infinity, combine: Math.max },
};

/**
 * An `allReduce` for ranks that each know only some features. Its arrays are keys × any width, and entries with
 * equal keys are combined. Each key has one rank that does the combining, so none sees them all.
 * Every rank needs at least one key.
 */
export async function keyedReduction(gang: Gang, keys: Uint32Array): Promise<Pick<Gang, 'allReduce'>> {
  if (gang.size === 1) return gang;
  const placesFor: number[][] = Array.from({ length: gang.size }, () => []);
  for (const [place, key] of keys.entries()) placesFor[key % gang.size]!.push(place);
  const asked = await gang.exchange(
    placesFor.map((places) => bytesOf(Uint32Array.from(places, (place) => keys[place]!))),
  );
  const table = new FeatureTable();
  const placesFrom = asked.map(({ buffer, byteOffset, length }) =>
    table.addAll(new Uint32Array(buffer, byteOffset, length / Uint32Array.BYTES_PER_ELEMENT)),
  );

  async function allReduce(values: ReducibleArray, operation: Reduction = 'sum'): Promise<void> {
    const width = values.length / keys.length;
    const { start, combine } = COMBINATIONS[operation];
    const totals = new Float64Array(table.features.length * width).fill(start);
    const received = await gang.exchange(placesFor.map((places) => picked(values, places, width)));
    for (const [rank, bytes] of received.entries()) {
      putBack(bytes, { into: totals, places: placesFrom[rank]!, width }, combine);
    }
    const answers = await gang.exchange(placesFrom.map((places) => picked(totals, places, width)));
    for (const [rank, bytes] of answers.entries()) {
      putBack(bytes, { into: values, places: placesFor[rank]!, width }, (_own, total) => total);
    }
  }
  return { allReduce };
}

function picked(values: ReducibleArray, places: ArrayLike<number>, width: number): Uint8Array {
  const part = new Float64Array(places.length * width);
  for (let entry = 0; entry < part.length; entry++) {
    part[entry] = values[places[Math.floor(entry / width)]! * width + (entry % width)]!;
  }
  return bytesOf(part);
}

function putBack(
  { buffer, byteOffset }: Uint8Array,
  { into, places, width }: { into: ReducibleArray; places: ArrayLike<number>; width: number },
  combine: (held: number, given: number) => number,
): void {
  const part = new Float64Array(buffer, byteOffset, places.length * width);
  for (let entry = 0; entry < part.length; entry++) {
    const place = places[Math.floor(entry / width)]! * width + (entry % width);
    into[place] = combine(into[place]!, part[entry]!);
  }
}

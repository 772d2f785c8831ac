/** Moves rows from the ranks that read them to the ranks that train on them. */
import type { RowBlock } from '../../algorithms/algorithm.ts';
import type { Gang } from '../../gang/gang.ts';
import { clipRows, type BlockBuilder } from './blocks.ts';

/** About the most that a rank sends in one round, which bounds the memory in transit. */
const ROUND_BYTES = 32 * 2 ** 20;

/** A message is the number of its first row as a float64, then whole rows of float32. */
const HEADER_BYTES = Float64Array.BYTES_PER_ELEMENT;

export interface Deal {
  /** What this rank read: consecutive rows, in order. Emptied as they are dealt, to free their memory. */
  runs: RowBlock[];
  bounds: number[];
  dimension: number;
  builder: BlockBuilder;
  onRound: () => void;
}

export async function dealRows(
  gang: Gang,
  { runs, bounds, dimension, builder, onRound }: Deal,
): Promise<void> {
  const outgoing: RowBlock[][] = Array.from({ length: gang.size }, () => []);
  for (let run = runs.shift(); run; run = runs.shift()) {
    builder.add(run);
    for (const [rank, waiting] of outgoing.entries()) {
      const part = rank === gang.rank ? undefined : clipRows(run, bounds[rank]!, bounds[rank + 1]!);
      if (part) waiting.push(part);
    }
  }
  while (await anyRankHasMore(gang, outgoing)) {
    const received = await gang.exchange(outgoing.map((waiting) => pack(waiting, ROUND_BYTES / gang.size)));
    for (const message of received) {
      if (message.length > 0) builder.add(unpack(message, dimension));
    }
    onRound();
  }
}

async function anyRankHasMore(gang: Gang, outgoing: RowBlock[][]): Promise<boolean> {
  const flag = Int32Array.of(outgoing.some((waiting) => waiting.length > 0) ? 1 : 0);
  await gang.allReduce(flag, 'max');
  return flag[0] === 1;
}

/** Takes runs from the front of `waiting` until the budget is spent. */
function pack(waiting: RowBlock[], budgetBytes: number): Uint8Array {
  const taken: RowBlock[] = [];
  let bytes = 0;
  while (waiting.length > 0 && bytes < budgetBytes) {
    taken.push(waiting.shift()!);
    bytes += taken.at(-1)!.values.byteLength;
  }
  if (taken.length === 0) return new Uint8Array(0);
  const message = new ArrayBuffer(HEADER_BYTES + bytes);
  new Float64Array(message, 0, 1)[0] = taken[0]!.first;
  const values = new Float32Array(message, HEADER_BYTES);
  let offset = 0;
  for (const run of taken) {
    values.set(run.values, offset);
    offset += run.values.length;
  }
  return new Uint8Array(message);
}

function unpack({ buffer, byteOffset, byteLength }: Uint8Array, dimension: number): RowBlock {
  const length = (byteLength - HEADER_BYTES) / Float32Array.BYTES_PER_ELEMENT;
  return {
    first: new Float64Array(buffer, byteOffset, 1)[0]!,
    count: length / dimension,
    values: new Float32Array(buffer, byteOffset + HEADER_BYTES, length),
  };
}

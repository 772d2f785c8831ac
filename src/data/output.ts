import type { OutputFormat } from '../api/output.ts';
import type { Storage } from '../storage/storage.ts';
import { readSplit } from './input.ts';
import type { SettledInput, Tally } from './plan.ts';
import { denseValues } from './rows.ts';
import { resultMatrix, writeNpy } from './writers/npy.ts';
import type { ResultRows } from './writers/result-rows.ts';
import { writeDelimited, writeJsonLines } from './writers/text.ts';

export type { ResultRows };

/** The bytes of one part file. */
export async function* writeRows(
  format: OutputFormat,
  results: AsyncIterable<ResultRows>,
): AsyncIterable<Uint8Array> {
  if (format === 'npy') yield* writeNpy(resultMatrix(results));
  else if (format === 'jsonl') yield* writeJsonLines(results);
  else if (format === 'parquet') throw new Error('There is no writer for parquet.');
  else yield* writeDelimited(results, format === 'tsv' ? '\t' : ',');
}

/** One split as a part file in another format. */
export function convertSplit(
  storage: Storage,
  settled: SettledInput,
  split: number,
  { format, tally }: { format: OutputFormat; tally: Tally },
): AsyncIterable<Uint8Array> {
  async function* results(): AsyncIterable<ResultRows> {
    for await (const batch of readSplit(storage, settled, split, tally)) {
      yield { batch, columns: [{ name: 'features', width: settled.dimension, values: denseValues(batch) }] };
    }
  }
  return writeRows(format, results());
}

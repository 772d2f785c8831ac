/** The third kind of algorithm: one whose rows and state need not fit in memory. */
import type { RowBatch } from '../data/rows.ts';
import type { Spill } from '../data/spill.ts';
import type { Algorithm, Checkpoints, RowContext, TrainResult } from './algorithm.ts';

/** Its result may depend on the number of ranks, but never on the memory budget. */
export interface StreamAlgorithm<Settings> extends Omit<Algorithm<Settings>, 'train'> {
  takes: 'stream';
  train(context: StreamContext<Settings>): Promise<TrainResult>;
}

type SharedWithRowAlgorithms =
  'settings' | 'gang' | 'random' | 'progress' | 'warn' | 'saveFile' | 'parameterServer' | 'tasks';

export interface StreamContext<Settings> extends Pick<RowContext<Settings>, SharedWithRowAlgorithms> {
  /** All ranks call this together, once. What can be refused without rows should be refused first. */
  readRows: () => Promise<RowStream>;
  /** For all state that grows with the rows. */
  spill: Spill;
  checkpoints: StreamCheckpoints;
  /** The file that `settings.wordVectors` names. */
  wordVectors?: ByteSource;
}

export interface ByteSource {
  uri: string;
  /** Unpacked, and from the start at every call. */
  read(): AsyncIterable<Buffer> | Iterable<Buffer>;
}

/** One rank's rows: pieces from all over the input, in its order. There may be none. */
export interface RowStream {
  count: number;
  /** Over all ranks. */
  total: number;
  /** The same small batches at every call. */
  batches(): Iterable<RowBatch>;
}

/** Like RankCheckpoints, for a state that comes in pieces and is never in memory whole. */
export interface StreamCheckpoints extends Checkpoints {
  restore(): Promise<AsyncIterable<Uint8Array> | undefined>;
  save(state: () => Iterable<Uint8Array>): Promise<void>;
}

/** One rank of a StreamAlgorithm, and its share of the memory budget. */
import type { TrainResult } from '../../algorithms/algorithm.ts';
import type { ByteSource, StreamAlgorithm, StreamContext } from '../../algorithms/stream-algorithm.ts';
import { bytesIn } from '../../api/memory-size.ts';
import { InputFile } from '../../data/bytes/input-file.ts';
import { keepsAscii } from '../../data/bytes/text-encoding.ts';
import type { FeatureEncoding } from '../../data/feature-encoding.ts';
import { formatBytes, GIB, MIB } from '../../data/limits.ts';
import { Spill } from '../../data/spill.ts';
import type { Storage, StoredFile } from '../../storage/storage.ts';
import { computedColumnTypes } from '../column-types.ts';
import type { RowOrigin } from './row-loader.ts';
import { fileSaver, type SavedFile } from './saved-files.ts';
import { withServers, type ServerPlace } from './servers/with-servers.ts';
import { streamCheckpoints } from './stream-checkpoints.ts';
import { StreamLoader, type LoadedStream } from './stream-loader.ts';

/** The rows as they were read are seldom looked at again, so the algorithm gets most of the budget. */
const ROWS_SHARE = 0.25;
const DEFAULT_BUDGET = { mostBytes: GIB, shareOfLimit: 0.25 };

export interface StreamAssignment {
  /** One rank's. */
  budgetBytes: number;
  wordVectors?: StoredFile;
}

interface StreamResult extends TrainResult {
  savedFiles: SavedFile[];
  encoding?: FeatureEncoding;
  rows: number;
  skipped: number;
}

type Given = Omit<StreamContext<unknown>, 'readRows' | 'spill' | 'checkpoints' | 'saveFile'>;

/** `memoryBudget` is for a worker, and a local run is one process for all workers. */
export function budgetOfRank(memoryBudget: string | undefined, threads: number): number {
  const limit = process.constrainedMemory() || Infinity;
  const byDefault = Math.min(DEFAULT_BUDGET.mostBytes, limit * DEFAULT_BUDGET.shareOfLimit);
  return (memoryBudget === undefined ? byDefault : bytesIn(memoryBudget)) / threads;
}

export class StreamTrainer {
  readonly #source: RowOrigin;
  readonly #assignment: StreamAssignment;
  #loader: StreamLoader | undefined;

  constructor(source: RowOrigin, assignment: StreamAssignment) {
    this.#source = source;
    this.#assignment = assignment;
  }

  async train(algorithm: StreamAlgorithm<unknown>, given: Given, place: ServerPlace): Promise<StreamResult> {
    const { gang, inform } = place;
    const { budgetBytes, wordVectors } = this.#assignment;
    const loader = (this.#loader ??= new StreamLoader({
      ...this.#source,
      budgetBytes: budgetBytes * ROWS_SHARE,
      checkRows: ({ texts }) => algorithm.check(given.settings, { hasTexts: texts !== undefined }),
    }));
    const spill = new Spill(budgetBytes * (1 - ROWS_SHARE));
    const { saveFile, gatherSaved } = fileSaver(place);
    let loaded: LoadedStream | undefined;
    let result: TrainResult;
    try {
      result = await withServers(place, given.warn, async (served) =>
        algorithm.train({
          ...given,
          ...served,
          spill,
          checkpoints: await streamCheckpoints(place),
          readRows: async () => (loaded = await loader.load(gang)).rows,
          saveFile,
          wordVectors: wordVectors && byteSource(this.#source.storage, wordVectors),
        }),
      );
    } finally {
      spill.close();
    }
    const { settled, tally, spill: rowSpill } = loaded!;
    const spilled = Float64Array.of(spill.bytesOnDisk + rowSpill.bytesOnDisk);
    await gang.allReduce(spilled);
    if (spilled[0]! >= MIB && gang.rank === 0) {
      inform(`${formatBytes(spilled[0]!)} did not fit in spec.memoryBudget, and went to local disk.`);
    }
    const savedFiles = await gatherSaved();
    const columns = { encoding: settled.encoding, types: computedColumnTypes(settled) };
    return { ...result, ...columns, savedFiles, rows: tally.rows, skipped: tally.skipped };
  }
}

function byteSource(storage: Storage, stored: StoredFile): ByteSource {
  return {
    uri: stored.uri,
    async *read() {
      const { file, head } = await InputFile.open(storage, stored);
      // Published files hold a few broken characters, for which text() would refuse them. So it is a last resort.
      const isOddText =
        head.text !== undefined && (!keepsAscii(file.facts.encoding) || file.facts.returnsOnly);
      yield* isOddText ? file.text() : file.bytes();
    },
  };
}

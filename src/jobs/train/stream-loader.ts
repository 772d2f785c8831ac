/** Deals rows to all ranks while they are read, so that none holds more than its budget and one round's worth. */
import { deserialize, serialize } from 'node:v8';
import type { RowStream } from '../../algorithms/stream-algorithm.ts';
import { readSplit, settleInput, type SettledInput, type Tally } from '../../data/input.ts';
import { joinRows, sliceRows } from '../../data/row-slices.ts';
import type { RowBatch } from '../../data/rows.ts';
import { Spill, type SpillBlock } from '../../data/spill.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson } from '../../gang/json.ts';
import { UserError } from '../../support/errors.ts';
import { addTally, newTally, sumOf } from '../tally.ts';
import { noRowsError, splitsOfRank, surveyTogether, type RowOrigin } from './row-loader.ts';

/** About what a rank sends to each other rank in a round. */
const PIECE = { rows: 2048, bytes: 256 * 1024 };

export type StreamSource = RowOrigin & {
  budgetBytes: number;
  /** Refuses rows that cannot be trained on, given the first of them. */
  checkRows: (batch: RowBatch) => void;
};

export interface LoadedStream {
  rows: RowStream;
  settled: SettledInput;
  /** Over all ranks. */
  tally: Tally;
  spill: Spill;
}

export class StreamLoader {
  readonly #source: StreamSource;
  #held: LoadedStream | undefined;

  constructor(source: StreamSource) {
    this.#source = source;
  }

  /** A rank keeps its rows through a recovery, and reads again only to supply a replacement. */
  async load(gang: Gang): Promise<LoadedStream> {
    const totals = await allGatherJson(gang, this.#held?.rows.total);
    if (totals.includes(undefined)) {
      const spill = new Spill(this.#source.budgetBytes);
      try {
        const isWanting = totals.map((total) => total === undefined);
        const loaded = await this.#deal(gang, isWanting, spill);
        this.#checkUnchanged(totals, loaded.rows.total);
        this.#held ??= loaded;
      } finally {
        if (this.#held?.spill !== spill) spill.close();
      }
    }
    return this.#held!;
  }

  #checkUnchanged(earlierTotals: (number | undefined)[], total: number): void {
    if (earlierTotals.every((earlier) => earlier === undefined || earlier === total)) return;
    throw new UserError(
      `${this.#source.plan.input.uri} gave other rows than when it was first read. ` +
        'An input.loader must give the same rows every time.',
    );
  }

  async #deal(gang: Gang, isWanting: boolean[], spill: Spill): Promise<LoadedStream> {
    const { plan, checkDimension } = this.#source;
    const settled = settleInput(plan, await surveyTogether(this.#source, gang));
    await checkDimension(settled.dimension);
    const own = newTally();
    const piecesFrom = isWanting.map((): SpillBlock[] => []);
    const received = Float64Array.from(isWanting, () => 0);
    const rounds = inRounds(this.#read(settled, gang, own), gang.size);
    try {
      for (let turn = gang.rank; ; turn++) {
        const { value: round } = await rounds.next();
        if (!(await allGatherJson(gang, round !== undefined)).includes(true)) break;
        const messages = isWanting.map((wants, rank) => {
          // The turn moves the rows that are left over from rank to rank.
          const piece = round && wants ? evenPart(round, (rank + turn) % gang.size, gang.size) : undefined;
          received[rank]! += piece?.count ?? 0;
          return piece?.count ? serialize(piece) : new Uint8Array(0);
        });
        keepPieces(await gang.exchange(messages), piecesFrom, spill);
      }
    } finally {
      await rounds.return(undefined);
    }
    await gang.allReduce(received);
    const tallies = await allGatherJson(gang, own);
    const tally = tallies.reduce(addTally, newTally());
    if (tally.rows === 0) throw noRowsError(this.#source, tallies);
    const batches = () => batchesOf(piecesFrom, tallies);
    return { rows: { count: received[gang.rank]!, total: tally.rows, batches }, settled, tally, spill };
  }

  /** Positions count from the start of this rank's splits. */
  async *#read(settled: SettledInput, gang: Gang, own: Tally): AsyncIterable<RowBatch> {
    const { storage, plan, through, checkRows, onProgress } = this.#source;
    const splits = splitsOfRank(plan, gang);
    for (const [done, split] of splits.entries()) {
      const shift = own.seen - (settled.positions[split]![0]?.first ?? 0);
      const tally = newTally();
      for await (const batch of readSplit(storage, settled, split, tally)) {
        onProgress(done / splits.length);
        if (batch.count === 0) continue;
        const rows = await through.transform(batch, tally);
        checkRows(rows);
        yield shifted(rows, shift);
      }
      addTally(own, tally);
    }
  }
}

function keepPieces(messages: Uint8Array[], piecesFrom: SpillBlock[][], spill: Spill): void {
  for (const [sender, message] of messages.entries()) {
    if (message.length > 0) piecesFrom[sender]!.push(spill.keep(message));
  }
}

function* batchesOf(piecesFrom: SpillBlock[][], tallies: Tally[]): Iterable<RowBatch> {
  for (const [sender, pieces] of piecesFrom.entries()) {
    const shift = sumOf(tallies.slice(0, sender), 'seen');
    for (const piece of pieces) yield shifted(deserialize(piece.read()) as RowBatch, shift);
  }
}

function shifted(batch: RowBatch, shift: number): RowBatch {
  return { ...batch, positions: batch.positions.map((position) => position + shift) };
}

function evenPart(batch: RowBatch, part: number, parts: number): RowBatch {
  const edge = (index: number) => Math.ceil((batch.count * index) / parts);
  return sliceRows(batch, edge(part), edge(part + 1));
}

/** Cuts by the rows alone, since where a reader ends its batches may depend on the network. */
async function* inRounds(
  batches: AsyncIterable<RowBatch>,
  ranks: number,
): AsyncGenerator<RowBatch, undefined> {
  let waiting: RowBatch[] = [];
  let [rows, bytes] = [0, 0];
  for await (const batch of batches) {
    let start = 0;
    for (let row = 0; row < batch.count; row++) {
      bytes += sizeOfRow(batch, row);
      if (++rows < PIECE.rows * ranks && bytes < PIECE.bytes * ranks) continue;
      yield joinRows([...waiting, sliceRows(batch, start, row + 1)]);
      [waiting, rows, bytes, start] = [[], 0, 0, row + 1];
    }
    waiting.push(sliceRows(batch, start, batch.count));
  }
  if (rows > 0) yield joinRows(waiting);
}

function sizeOfRow({ texts, features }: RowBatch, row: number): number {
  const entries =
    features.kind === 'dense' ? features.dimension : features.offsets[row + 1]! - features.offsets[row]!;
  return (texts?.[row]!.length ?? 0) + entries * Float32Array.BYTES_PER_ELEMENT;
}

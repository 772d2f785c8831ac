/** Brings one rank's training rows into memory, and keeps them through a recovery. */
import type { Checkpoints, RowBlock, TrainingRows } from '../../algorithms/algorithm.ts';
import { readSplit, settleInput, surveySplit } from '../../data/input.ts';
import type { InputPlan, SettledInput, SplitSurvey, Tally } from '../../data/input.ts';
import { denseValues } from '../../data/rows.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson } from '../../gang/json.ts';
import type { Storage } from '../../storage/storage.ts';
import { UserError } from '../../support/errors.ts';
import type { Pipeline } from '../pipeline.ts';
import { newTally } from '../tally.ts';
import { BlockBuilder, rowBounds } from './blocks.ts';
import { dealRows } from './deal-rows.ts';

/** What the first reading found out. With it, a replacement reads only the splits that hold its rows. */
interface Census {
  surveys: SplitSurvey[];
  /** Per split. */
  tallies: Tally[];
}

export interface LoadedRows {
  rows: TrainingRows;
  settled: SettledInput;
  skipped: number;
}

export interface RowSource {
  storage: Storage;
  plan: InputPlan;
  /** Applied to each row as it is read. */
  through: Pipeline;
  /** Refuses a dimension that cannot be trained on, before the rows are read. */
  checkDimension: (dimension: number) => void;
  /** Told the share of this rank's reading that is done. */
  onProgress: (share: number) => void;
}

export class RowLoader {
  readonly #source: RowSource;
  #held: TrainingRows | undefined;

  constructor(source: RowSource) {
    this.#source = source;
  }

  async load(gang: Gang, checkpoints: Checkpoints): Promise<LoadedRows> {
    const saved = await checkpoints.stage('input', async () =>
      Buffer.from(JSON.stringify(await this.#readTogether(gang))),
    );
    const { surveys, tallies } = JSON.parse(new TextDecoder().decode(saved)) as Census;
    const settled = settleInput(this.#source.plan, surveys);
    const shape = this.#shapeFor(gang, settled, tallies);
    if (this.#held?.first !== shape.first || this.#held.count !== shape.count) {
      this.#held = undefined;
      this.#held = await this.#readAlone(settled, tallies, shape);
    }
    return { rows: this.#held, settled, skipped: tallies.reduce((sum, tally) => sum + tally.skipped, 0) };
  }

  /** Each rank reads its own splits. Only then is it known where each row belongs. */
  async #readTogether(gang: Gang): Promise<Census> {
    this.#held = undefined;
    const surveys = await this.#survey(gang);
    const settled = settleInput(this.#source.plan, surveys);
    this.#source.checkDimension(settled.dimension);

    const splits = splitsOfRank(this.#source.plan, gang);
    const runs: RowBlock[] = [];
    const ownTallies = await this.#read(settled, splits, (run) => runs.push(run));
    const tallies = (await allGatherJson(gang, ownTallies)).flat();
    const rowsBefore = keptRows(tallies.slice(0, splits[0] ?? 0));
    for (const run of runs) run.first += rowsBefore;

    const shape = this.#shapeFor(gang, settled, tallies);
    const builder = new BlockBuilder(shape);
    const bounds = rowBounds(shape.total, gang.size);
    const onRound = () => this.#source.onProgress(1);
    await dealRows(gang, { runs, bounds, dimension: shape.dimension, builder, onRound });
    this.#held = this.#finish(builder);
    return { surveys, tallies };
  }

  async #readAlone(
    settled: SettledInput,
    tallies: Tally[],
    shape: Omit<TrainingRows, 'blocks'>,
  ): Promise<TrainingRows> {
    let end = 0;
    const splits = [...tallies.keys()].filter((split) => {
      const start = end;
      end += tallies[split]!.rows;
      return Math.max(start, shape.first) < Math.min(end, shape.first + shape.count);
    });
    const rowsBefore = keptRows(tallies.slice(0, splits[0] ?? 0));
    const builder = new BlockBuilder(shape);
    await this.#read(settled, splits, (run) => builder.add({ ...run, first: run.first + rowsBefore }));
    return this.#finish(builder);
  }

  async #survey(gang: Gang): Promise<SplitSurvey[]> {
    const { storage, plan, onProgress } = this.#source;
    const own: SplitSurvey[] = [];
    for (let index = gang.rank; index < plan.toSurvey.length; index += gang.size) {
      own.push(await surveySplit(storage, plan, plan.toSurvey[index]!));
      onProgress(0);
    }
    const byRank = await allGatherJson(gang, own);
    return plan.toSurvey.map((_, index) => byRank[index % gang.size]![Math.floor(index / gang.size)]!);
  }

  /** The runs are numbered from the first kept row of these splits. */
  async #read(settled: SettledInput, splits: number[], onRun: (run: RowBlock) => void): Promise<Tally[]> {
    const { storage, through, onProgress } = this.#source;
    const tallies: Tally[] = [];
    let first = 0;
    for (const [done, split] of splits.entries()) {
      const tally = newTally();
      for await (const batch of readSplit(storage, settled, split, tally)) {
        if (batch.count > 0) {
          onRun({ first, count: batch.count, values: denseValues(through.transform(batch)) });
        }
        first += batch.count;
        onProgress(done / splits.length);
      }
      tallies.push(tally);
    }
    return tallies;
  }

  #shapeFor(gang: Gang, settled: SettledInput, tallies: Tally[]): Omit<TrainingRows, 'blocks'> {
    const total = keptRows(tallies);
    const [first, end] = rowBounds(total, gang.size).slice(gang.rank);
    const dimension = this.#source.through.transformedDimension(settled.dimension);
    return { dimension, total, first: first!, count: end! - first! };
  }

  #finish(builder: BlockBuilder): TrainingRows {
    const rows = builder.finish();
    if (rows) return rows;
    throw new UserError(
      `${this.#source.plan.input.uri} gave fewer rows than when it was first read. ` +
        'An input.loader must give the same rows every time.',
    );
  }
}

function keptRows(tallies: Tally[]): number {
  return tallies.reduce((sum, tally) => sum + tally.rows, 0);
}

/** Consecutive splits of about equal bytes, so that most rows are read by the rank that keeps them. */
function splitsOfRank({ splits }: InputPlan, { rank, size }: Gang): number[] {
  const totalBytes = splits.reduce((sum, split) => sum + split.bytes, 0) + 1;
  let bytesBefore = 0;
  return [...splits.keys()].filter((split) => {
    const middle = bytesBefore + splits[split]!.bytes / 2;
    bytesBefore += splits[split]!.bytes;
    return Math.floor((middle / totalBytes) * size) === rank;
  });
}

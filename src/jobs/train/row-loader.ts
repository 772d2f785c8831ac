/** Brings one rank's rows into memory, and keeps them through a recovery. */
import { deserialize, serialize } from 'node:v8';
import type { Checkpoints } from '../../algorithms/algorithm.ts';
import type { Metrics } from '../../api/status.ts';
import { readSplit, settleInput, surveySplit } from '../../data/input.ts';
import type { InputPlan, SettledInput, SplitSurvey, Tally } from '../../data/input.ts';
import { joinRows, sliceRows } from '../../data/row-slices.ts';
import type { RowBatch } from '../../data/rows.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson } from '../../gang/json.ts';
import type { Storage } from '../../storage/storage.ts';
import { UserError } from '../../support/errors.ts';
import type { Pipeline } from '../pipeline.ts';
import { newTally, sumOf, unknownTextsOf } from '../tally.ts';
import { countRowsRead } from '../threads/serve-calls.ts';
import { dealRows } from './deal-rows.ts';
import { clipRun, type RowForm, type RowRun, type Share } from './row-forms.ts';

/** What the first reading found out. With it, a replacement reads only the splits that hold its rows. */
interface Census {
  surveys: SplitSurvey[];
  /** Per split. */
  tallies: Tally[];
  blank: RowBatch;
}

export interface LoadedRows<Rows> {
  rows: Rows;
  share: Share;
  settled: SettledInput;
  skipped: number;
  /** What the models of `input.through` counted. */
  metrics: Metrics;
}

export interface RowSource<Rows> extends RowOrigin {
  form: RowForm<Rows>;
}

export interface RowOrigin {
  storage: Storage;
  plan: InputPlan;
  /** The field of the spec that names these rows. */
  name: 'input' | 'validation';
  /** Applied to each row as it is read. */
  through: Pipeline;
  /** Refuses a dimension that cannot be trained on, before the rows are read. */
  checkDimension: (dimension: number) => void | Promise<void>;
  /** Told the share of this rank's reading that is done. */
  onProgress: (share: number) => void;
}

export class RowLoader<Rows> {
  readonly #source: RowSource<Rows>;
  #held: { rows: Rows; share: Share } | undefined;

  constructor(source: RowSource<Rows>) {
    this.#source = source;
  }

  async load(gang: Gang, checkpoints: Checkpoints): Promise<LoadedRows<Rows>> {
    const { name, plan } = this.#source;
    const saved = await checkpoints.stage(name, async () => serialize(await this.#readTogether(gang)));
    const census = deserialize(saved) as Census;
    const settled = settleInput(plan, census.surveys);
    const share = this.#shareOf(gang, census);
    if (this.#held?.share.first !== share.first || this.#held.share.count !== share.count) {
      this.#held = undefined;
      this.#held = { rows: await this.#readAlone(settled, census.tallies, share), share };
    }
    return {
      ...this.#held,
      settled,
      skipped: sumOf(census.tallies, 'skipped'),
      metrics: unknownTextsOf(census.tallies),
    };
  }

  /** Each rank reads its own splits. Only then is it known where each row belongs. */
  async #readTogether(gang: Gang): Promise<Census> {
    const { plan, form, checkDimension, onProgress } = this.#source;
    this.#held = undefined;
    const surveys = await surveyTogether(this.#source, gang);
    const settled = settleInput(plan, surveys);
    await checkDimension(settled.dimension);

    const splits = splitsOfRank(plan, gang);
    const batchesOfSplit = new Map(splits.map((split): [number, RowBatch[]] => [split, []]));
    const own = await this.#read(settled, splits, (batch, split) => batchesOfSplit.get(split)!.push(batch));
    const findings = (await gang.allGather(serialize(own))).map((bytes) => deserialize(bytes) as typeof own);
    const tallies = findings.flatMap((finding) => finding.tallies);
    const blanks = findings.flatMap((finding) => finding.blank ?? []);
    if (blanks.length === 0) throw noRowsError(this.#source, tallies);
    const census = { surveys, tallies, blank: joinRows(blanks) };

    const place = placer(settled, tallies);
    const runs = splits.flatMap((split) => batchesOfSplit.get(split)!.map((batch) => place(batch, split)));
    batchesOfSplit.clear();
    const share = this.#shareOf(gang, census);
    const collector = form.collect(share);
    const onRun = (run: RowRun) => {
      collector.add(run);
      onProgress(1);
    };
    await dealRows(gang, { runs, bounds: form.bounds(share.total, gang.size), onRun });
    this.#held = { rows: collector.finish(), share };
    return census;
  }

  async #readAlone(settled: SettledInput, tallies: Tally[], share: Share): Promise<Rows> {
    const shareEnd = share.first + share.count;
    let end = 0;
    const splits = [...tallies.keys()].filter((split) => {
      const start = end;
      end += tallies[split]!.rows;
      return Math.max(start, share.first) < Math.min(end, shareEnd);
    });
    const place = placer(settled, tallies);
    const collector = this.#source.form.collect(share);
    const reread = await this.#read(settled, splits, (batch, split) => {
      const own = clipRun(place(batch, split), share.first, shareEnd);
      if (own) collector.add(own);
    });
    if (splits.every((split, index) => reread.tallies[index]!.rows === tallies[split]!.rows)) {
      return collector.finish();
    }
    throw new UserError(
      `${settled.plan.input.uri} gave other rows than when it was first read. ` +
        'An input.loader must give the same rows every time.',
    );
  }

  async #read(
    settled: SettledInput,
    splits: number[],
    onBatch: (batch: RowBatch, split: number) => void,
  ): Promise<{ tallies: Tally[]; blank?: RowBatch }> {
    const { storage, form, through, onProgress } = this.#source;
    const tallies = splits.map(newTally);
    let blank: RowBatch | undefined;
    for (const [done, split] of splits.entries()) {
      for await (const batch of readSplit(storage, settled, split, tallies[done]!)) {
        countRowsRead(batch.count);
        onProgress(done / splits.length);
        if (batch.count === 0) continue;
        const kept = form.trim(await through.transform(batch, tallies[done]));
        blank = joinRows([blank ?? [], sliceRows(kept, 0, 0)].flat());
        onBatch(kept, split);
      }
    }
    return { tallies, blank };
  }

  #shareOf(gang: Gang, { tallies, blank }: Census): Share {
    const total = sumOf(tallies, 'rows');
    const [first, end] = this.#source.form.bounds(total, gang.size).slice(gang.rank);
    return { first: first!, count: end! - first!, total, blank };
  }
}

export async function surveyTogether(
  { storage, plan, onProgress }: RowOrigin,
  gang: Gang,
): Promise<SplitSurvey[]> {
  const own: SplitSurvey[] = [];
  for (let index = gang.rank; index < plan.toSurvey.length; index += gang.size) {
    own.push(await surveySplit(storage, plan, plan.toSurvey[index]!));
    onProgress(0);
  }
  const byRank = await allGatherJson(gang, own);
  return plan.toSurvey.map((_, index) => byRank[index % gang.size]![Math.floor(index / gang.size)]!);
}

export function noRowsError({ name, plan }: RowOrigin, tallies: Tally[]): UserError {
  const skipped = sumOf(tallies, 'skipped');
  const remedy =
    skipped > 0
      ? `All ${skipped} were bad: set ${name}.onBadRow to fail to see why.`
      : `Check the files, ${name}.where and ${name}.sample.`;
  return new UserError(`${plan.input.uri} gives no rows for spec.${name}. ${remedy}`);
}

/** Gives batches, taken in order within each split, their numbers and their positions in the whole input. */
function placer(settled: SettledInput, tallies: Tally[]): (batch: RowBatch, split: number) => RowRun {
  let [kept, seen] = [0, 0];
  const starts = tallies.map((tally, split) => {
    // Where nothing made the reader count earlier splits, it numbered each split from 0.
    const start = { next: kept, shift: seen - (settled.positions[split]![0]?.first ?? 0) };
    kept += tally.rows;
    seen += tally.seen;
    return start;
  });
  return (batch, split) => {
    const start = starts[split]!;
    const first = start.next;
    start.next += batch.count;
    return { ...batch, first, positions: batch.positions.map((position) => position + start.shift) };
  };
}

/** Consecutive splits of about equal bytes, so that most rows are read by the rank that keeps them. */
export function splitsOfRank({ splits }: InputPlan, { rank, size }: Gang): number[] {
  const totalBytes = sumOf(splits, 'bytes') + 1;
  let bytesBefore = 0;
  return [...splits.keys()].filter((split) => {
    const middle = bytesBefore + splits[split]!.bytes / 2;
    bytesBefore += splits[split]!.bytes;
    return Math.floor((middle / totalBytes) * size) === rank;
  });
}

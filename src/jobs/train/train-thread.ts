/** What a rank's thread runs for a TrainJob. */
import type { ModelFiles, TrainResult } from '../../algorithms/algorithm.ts';
import { chooseAlgorithm } from '../../algorithms/registry.ts';
import type { AlgorithmSpec } from '../../api/algorithms.ts';
import type { FeatureEncoding, InputPlan } from '../../data/input.ts';
import { allGatherJson } from '../../gang/json.ts';
import { takeSeat } from '../../gang/rank-gang.ts';
import type { RankSeat } from '../../gang/session.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { openAttempt, type Attempt } from '../../storage/results/index.ts';
import { UserError } from '../../support/errors.ts';
import { Random } from '../../support/random.ts';
import type { JobEnvironment } from '../environment.ts';
import { Pipeline } from '../pipeline.ts';
import type { ModelStep } from '../saved-model.ts';
import { emit, reportProgress, serveCalls } from '../threads/serve-calls.ts';
import { StoredCheckpoints } from './checkpoints.ts';
import { RowLoader } from './row-loader.ts';
import { checkDimension } from './training-checks.ts';

/** The shares of a job's progress that reading and training stand for. Saving takes the rest. */
const READING_SHARE = 0.1;
const TRAINING_SHARE = 0.88;

export interface TrainAssignment {
  variables: JobEnvironment['variables'];
  outputUri: string;
  attemptName: string;
  fingerprint: string;
  plan: InputPlan;
  algorithm: AlgorithmSpec;
  through: ModelStep[];
  from?: ModelFiles;
}

export interface Trained extends TrainResult {
  algorithm: string;
  encoding?: FeatureEncoding;
  rows: number;
  skipped: number;
}

class TrainRank {
  readonly #assignment: TrainAssignment;
  readonly #attempt: Attempt;
  readonly #loader: RowLoader;

  constructor(assignment: TrainAssignment) {
    const storage = openStorage(assignment.variables);
    const through = new Pipeline(assignment.through);
    this.#assignment = assignment;
    this.#attempt = openAttempt(storage, assignment.outputUri, assignment.attemptName);
    this.#loader = new RowLoader({
      storage,
      plan: assignment.plan,
      through,
      checkDimension: (dimension) => checkDimension(assignment, through, dimension),
      onProgress: (share) => reportProgress('reading', share * READING_SHARE),
    });
  }

  /** Only rank 0 returns the model. */
  async train(seat: RankSeat): Promise<Trained | undefined> {
    const { plan, from, fingerprint } = this.#assignment;
    const { name, algorithm, settings } = chooseAlgorithm(this.#assignment.algorithm);
    const gang = takeSeat(seat);
    if ((await allGatherJson(gang, fingerprint)).some((other) => other !== fingerprint)) {
      throw new UserError('A model or module of this job changed while it ran. Run the job again.');
    }
    const checkpoints = new StoredCheckpoints(gang, this.#attempt, (stage) =>
      emit({ type: 'inform', message: `Resuming: the stage ${stage} is already done.` }),
    );
    const { rows, settled, skipped } = await this.#loader.load(gang, checkpoints);
    if (rows.total === 0) throw noRowsError(plan, skipped);
    algorithm.check(settings, { dimension: rows.dimension, rows: rows.total }, from);
    if (!seat.meetingPlace) {
      const message = `Holding ${rows.count} of ${rows.total} rows in rank ${gang.rank}, from row ${rows.first}.`;
      emit({ type: 'inform', message });
    }
    const result = await algorithm.train({
      settings,
      rows,
      gang,
      random: new Random(plan.seed),
      checkpoints,
      progress: (stage, share) => reportProgress(stage, READING_SHARE + share * TRAINING_SHARE),
      warn: (message) => emit({ type: 'warn', message }),
      from,
    });
    if (gang.rank !== 0) return undefined;
    return { ...result, algorithm: name, encoding: settled.encoding, rows: rows.total, skipped };
  }
}

function noRowsError({ input }: InputPlan, skipped: number): UserError {
  const remedy =
    skipped > 0
      ? `All ${skipped} were bad: set input.onBadRow to fail to see why.`
      : 'Check the files, input.where and input.sample.';
  return new UserError(`${input.uri} gives no rows to train on. ${remedy}`);
}

let rank: TrainRank;

const methods = {
  assign: (assignment: TrainAssignment): void => {
    rank = new TrainRank(assignment);
  },
  train: (seat: RankSeat): Promise<Trained | undefined> => rank.train(seat),
};
export type TrainMethods = typeof methods;

serveCalls(methods);

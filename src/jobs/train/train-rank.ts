/** One rank of a TrainJob: gets its rows, and runs the algorithm on them. */
import type {
  Algorithm,
  InputShape,
  ModelFiles,
  Pace,
  RankRows,
  RowAlgorithm,
  TrainResult,
} from '../../algorithms/algorithm.ts';
import type { Findings } from '../../algorithms/findings.ts';
import { chooseAlgorithm, type AnyAlgorithm } from '../../algorithms/registry.ts';
import type { AlgorithmSpec } from '../../api/algorithms.ts';
import type { InputSpec } from '../../api/input.ts';
import { planInput, type FeatureEncoding, type InputPlan } from '../../data/input.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson } from '../../gang/json.ts';
import { takeSeat } from '../../gang/rank-gang.ts';
import type { RankSeat } from '../../gang/session.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { openAttempt } from '../../storage/results/index.ts';
import type { Storage, StoredFile } from '../../storage/storage.ts';
import { messageOf, UserError } from '../../support/errors.ts';
import { Random } from '../../support/random.ts';
import type { JobEnvironment } from '../environment.ts';
import { computedColumnTypes, type ColumnTypes } from '../column-types.ts';
import type { Pipeline } from '../pipeline.ts';
import type { ModelStep } from '../saved-model.ts';
import { emit, reportProgress } from '../threads/serve-calls.ts';
import { anyRankCheckpoints, rankCheckpoints, stageCheckpoints } from './checkpoints.ts';
import { holdOut } from './hold-out.ts';
import { denseBlocks, wholeRows, type RowForm, type Share } from './row-forms.ts';
import { RowLoader, type LoadedRows, type RowOrigin } from './row-loader.ts';
import { fileSaver, type SavedFile } from './saved-files.ts';
import type { ServerSeat } from './servers/messages.ts';
import { StreamTrainer, type StreamAssignment } from './train-on-stream.ts';
import { withServers, type ServerPlace } from './servers/with-servers.ts';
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
  validation?: { fraction: number } | { input: InputSpec; files: StoredFile[] };
  algorithm: AlgorithmSpec;
  moduleSource?: string;
  vocabulary?: string;
  through: ModelStep[];
  from?: ModelFiles;
  hasParameterServer: boolean;
  stream: StreamAssignment;
}

export interface Trained extends Omit<TrainResult, 'findings'> {
  findings?: Findings;
  algorithm: string;
  encoding?: FeatureEncoding;
  types?: ColumnTypes;
  rows: number;
  skipped: number;
  savedFiles?: SavedFile[];
  /** The job's name on its parameter servers. */
  serverJob?: string;
}

interface Meeting extends ServerPlace {
  spansPods: boolean;
}

export class TrainRank {
  readonly #assignment: TrainAssignment;
  readonly #storage: Storage;
  readonly #through: Pipeline;
  readonly #loaders;
  readonly #streamTrainer: StreamTrainer;
  #validationLoader: RowLoader<RankRows> | undefined;

  constructor(assignment: TrainAssignment, through: Pipeline) {
    this.#assignment = assignment;
    this.#storage = openStorage(assignment.variables, (message) => emit({ type: 'warn', message }));
    this.#through = through;
    this.#loaders = { blocks: this.#inputLoader(denseBlocks), rows: this.#inputLoader(wholeRows) };
    this.#streamTrainer = new StreamTrainer(this.#inputOrigin(), assignment.stream);
  }

  /** Only rank 0 returns the model. */
  async train(seat: RankSeat, servers?: ServerSeat): Promise<Trained | undefined> {
    const { outputUri, attemptName, fingerprint } = this.#assignment;
    const gang = takeSeat(seat);
    if ((await allGatherJson(gang, fingerprint)).some((other) => other !== fingerprint)) {
      throw new UserError('A model or module of this job changed while it ran. Run the job again.');
    }
    const attempt = openAttempt(this.#storage, outputUri, attemptName);
    const onResume = () => emit({ type: 'resumed' });
    const meeting = { gang, attempt, inform, onResume, servers, spansPods: !seat.meetingPlace };
    const { name, algorithm, settings } = await chooseAlgorithm(this.#assignment.algorithm);
    const trained = await this.#trainWith(algorithm, settings, meeting);
    return gang.rank === 0 ? { ...trained, algorithm: name, findings: findingsOf(trained) } : undefined;
  }

  #trainWith(algorithm: AnyAlgorithm<unknown>, settings: unknown, meeting: Meeting) {
    if (!('takes' in algorithm)) return this.#trainOnBlocks(algorithm, settings, meeting);
    if (algorithm.takes === 'rows') return this.#trainOnRows(algorithm, settings, meeting);
    return this.#streamTrainer.train(algorithm, { ...this.#commonContext(meeting.gang), settings }, meeting);
  }

  async #trainOnBlocks(algorithm: Algorithm<unknown>, settings: unknown, meeting: Meeting) {
    const { from } = this.#assignment;
    const loaded = await this.#load(this.#loaders.blocks, meeting);
    algorithm.check(settings, shapeOf(loaded.share), from);
    const context = { ...this.#commonContext(meeting.gang), settings, rows: loaded.rows, from };
    const result = await algorithm.train({ ...context, checkpoints: stageCheckpoints(meeting) });
    const metrics = { ...loaded.metrics, ...result.metrics };
    return {
      ...result,
      metrics,
      encoding: loaded.settled.encoding,
      types: computedColumnTypes(loaded.settled),
      rows: loaded.rows.total,
      skipped: loaded.skipped,
    };
  }

  async #trainOnRows(algorithm: RowAlgorithm<unknown>, settings: unknown, meeting: Meeting) {
    const { moduleSource, vocabulary, from, hasParameterServer } = this.#assignment;
    if (moduleSource !== undefined) await algorithm.checkModule?.(settings, moduleSource);
    const loaded = await this.#load(this.#loaders.rows, meeting);
    const { rows, validation, skipped } = await this.#withValidation(loaded, meeting);
    algorithm.check(settings, { ...shapeOf(loaded.share), rows: rows.total, hasParameterServer }, from);
    const { saveFile, gatherSaved } = fileSaver(meeting);
    const context = {
      ...this.#commonContext(meeting.gang),
      saveFile,
      settings,
      rows,
      validation,
      isValidationFromInput: 'fraction' in (this.#assignment.validation ?? {}),
      encoding: this.#through.isEmpty ? loaded.settled.encoding : undefined,
      moduleSource,
      vocabulary,
      from,
    };
    const usualCheckpoints = algorithm.isSameOnAnyRanks ? anyRankCheckpoints : rankCheckpoints;
    const result = await withServers(meeting, context.warn, async (served) =>
      algorithm.train({ ...context, ...(served ?? { checkpoints: await usualCheckpoints(meeting) }) }),
    );
    const metrics = {
      ...(validation && { validationRows: validation.total }),
      ...loaded.metrics,
      ...result.metrics,
    };
    const savedFiles = await gatherSaved();
    const columns = { encoding: loaded.settled.encoding, types: computedColumnTypes(loaded.settled) };
    return { ...result, ...columns, metrics, savedFiles, rows: rows.total, skipped };
  }

  async #load<Rows>(loader: RowLoader<Rows>, meeting: Meeting): Promise<LoadedRows<Rows>> {
    const loaded = await loader.load(meeting.gang, stageCheckpoints(meeting));
    const { count, total, first } = loaded.share;
    if (meeting.spansPods) {
      inform(`Holding ${count} of ${total} rows in rank ${meeting.gang.rank}, from row ${first}.`);
    }
    return loaded;
  }

  async #withValidation(
    { rows, settled, skipped }: LoadedRows<RankRows>,
    meeting: Meeting,
  ): Promise<{ rows: RankRows; validation?: RankRows; skipped: number }> {
    const { validation, plan } = this.#assignment;
    const { seed, loaderSource } = plan;
    if (!validation) return { rows, skipped };
    if ('fraction' in validation) {
      return { ...(await holdOut(meeting.gang, rows, { ...validation, seed })), skipped };
    }

    // These rows must become features exactly as the training rows did, so they are planned only now.
    const request = { ...validation, seed, loaderSource, encoding: settled.encoding ?? plan.encoding };
    this.#validationLoader ??= new RowLoader({
      storage: this.#storage,
      plan: await planInput(this.#storage, { ...request, purpose: 'train' }),
      name: 'validation',
      form: wholeRows,
      through: this.#through,
      checkDimension: (dimension) => checkSameDimension(validation.input.uri, dimension, settled.dimension),
      onProgress: () => reportProgress('reading', READING_SHARE),
    });
    const loaded = await this.#validationLoader.load(meeting.gang, stageCheckpoints(meeting));
    return { rows, validation: loaded.rows, skipped: skipped + loaded.skipped };
  }

  #inputLoader<Rows>(form: RowForm<Rows>): RowLoader<Rows> {
    return new RowLoader({ ...this.#inputOrigin(), form });
  }

  #inputOrigin(): RowOrigin {
    return {
      storage: this.#storage,
      plan: this.#assignment.plan,
      name: 'input',
      through: this.#through,
      checkDimension: (dimension) => checkDimension(this.#assignment, this.#through, dimension),
      onProgress: (share) => reportProgress('reading', share * READING_SHARE),
    };
  }

  #commonContext(gang: Gang) {
    return {
      gang,
      random: new Random(this.#assignment.plan.seed),
      progress: (stage: string, share: number, pace?: Pace) =>
        reportProgress(stage, READING_SHARE + share * TRAINING_SHARE, pace),
      warn: (message: string) => emit({ type: 'warn', message }),
    };
  }
}

function findingsOf({ findings }: TrainResult): Findings | undefined {
  try {
    return findings?.();
  } catch (error) {
    emit({ type: 'warn', message: `The report will lack its charts: ${messageOf(error)}` });
    return undefined;
  }
}

function inform(message: string): void {
  emit({ type: 'inform', message });
}

function shapeOf({ total, blank }: Share): InputShape {
  const { features, labels, texts, users, items } = blank;
  return {
    dimension: features.dimension,
    rows: total,
    hasLabels: labels !== undefined,
    hasTexts: texts !== undefined,
    hasUsers: users !== undefined,
    hasItems: items !== undefined,
  };
}

function checkSameDimension(uri: string, found: number, trained: number): void {
  if (found === trained) return;
  throw new UserError(
    `The rows of ${uri} have ${found} dimensions, but the training rows have ${trained}. Check spec.validation.`,
  );
}

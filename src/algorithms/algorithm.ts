import type { Metrics } from '../api/status.ts';
import type { FeatureEncoding } from '../data/feature-encoding.ts';
import type { TextTally } from '../data/plan.ts';
import type { ResultColumn, RowBatch } from '../data/rows.ts';
import type { Gang } from '../gang/gang.ts';
import type { ParameterServer } from '../ps/types.ts';
import type { Random } from '../support/random.ts';
import type { Findings } from './findings.ts';
import type { Tasks } from './tasks.ts';

/** The files of a model by name, such as `model.lopq`. */
export type ModelFiles = Record<string, Uint8Array>;

/** An algorithm knows nothing of Kubernetes, Redis or S3. Its mistakes of input are UserErrors. */
export interface Algorithm<Settings> {
  /** Refuses settings that cannot work. Called before any rows are read, and again once they are counted. */
  check(settings: Settings, input: InputShape, from?: ModelFiles): void;
  /** The program of one rank. Rank 0's result is the one saved. */
  train(context: TrainContext<Settings>): Promise<TrainResult>;
  load(files: ModelFiles): Model | Promise<Model>;
}

/** An algorithm that sees rows whole, as they were read. Its result may depend on the number of ranks. */
export interface RowAlgorithm<Settings> extends Omit<Algorithm<Settings>, 'train'> {
  takes: 'rows';
  /** A table's text column arrives as one feature, the index of its category, and a missing value as NaN. */
  takesColumns?: boolean;
  /** Its stages then outlive a change in the number of ranks. */
  isSameOnAnyRanks?: boolean;
  /** Refuses a module that cannot work, before any rows are read. */
  checkModule?(settings: Settings, source: string): Promise<void>;
  train(context: RowContext<Settings>): Promise<TrainResult>;
}

/** What is known of the rows so far. */
export interface InputShape {
  /** 0 when the rows have no features. */
  dimension?: number;
  rows?: number;
  hasLabels?: boolean;
  hasTexts?: boolean;
  hasUsers?: boolean;
  hasItems?: boolean;
  hasParameterServer?: boolean;
}

export interface TrainContext<Settings> {
  settings: Settings;
  rows: TrainingRows;
  gang: Gang;
  /** The same on every rank. */
  random: Random;
  checkpoints: Checkpoints;
  /** Names the current stage, with the share of all training that is done. Also shows that the job is alive. */
  progress: (stage: string, share: number, pace?: Pace) => void;
  warn: (message: string) => void;
  /** The model that the settings name as a starting point. */
  from?: ModelFiles;
}

/** What a progress bar shows beside the share. Give it on one rank, or alike on all. */
export interface Pace {
  /** The current loss. It stays on show until the next one. */
  loss?: number;
  /** Rows worked through in this stage by all ranks, counted anew in every epoch. It gives the rate. */
  rows?: number;
}

export interface RowContext<Settings> extends Omit<TrainContext<Settings>, 'rows' | 'checkpoints'> {
  rows: RankRows;
  validation?: RankRows;
  /** How a table's columns became these features. Absent for plain vectors, and after `input.through`. */
  encoding?: FeatureEncoding;
  /** Whether `validation.fraction` took those rows out of the input. */
  isValidationFromInput?: boolean;
  checkpoints: RankCheckpoints;
  /** The text of the module that the settings name. */
  moduleSource?: string;
  /** The text of the vocabulary file that the settings name. */
  vocabulary?: string;
  /** Both are present if the job has a parameter server. */
  parameterServer?: JobParameterServer;
  tasks?: Tasks;
  saveFile: SaveFile;
}

/**
 * The job connects, frees and closes it. Writes are numbered, so that those which a resumed program makes again are
 * passed over. All ranks call `recover` together.
 */
export type JobParameterServer = Omit<ParameterServer, 'rejoin' | 'release' | 'close'>;

/**
 * Adds a file to the result from any rank. It is forgotten when the program resumes, so never call it in a stage or
 * a task. `load` is given only the files that are part of the model.
 */
export type SaveFile = (
  name: string,
  content: Uint8Array | AsyncIterable<Uint8Array>,
  options: { isPartOfModel: boolean },
) => Promise<void>;

/** One rank's even, consecutive share of the kept rows. It may be empty. Never change it: a rank keeps it through a recovery. */
export interface RankRows extends RowBatch {
  /** The number of this rank's first row among all kept rows. */
  first: number;
  /** Over all ranks. */
  total: number;
}

/** Rows per block; only the last block of the input has fewer. */
export const BLOCK_ROWS = 1024;

/**
 * One rank's rows: a run of whole blocks, which may be empty. Blocks are cut from all kept rows in input order,
 * so they are the same for any number of ranks and any division into files. Never change their values:
 * a rank keeps them through a recovery.
 */
export interface TrainingRows {
  dimension: number;
  /** Over all ranks. */
  total: number;
  /** The number of this rank's first row among all kept rows. */
  first: number;
  count: number;
  blocks: readonly RowBlock[];
}

export interface RowBlock {
  /** The number of the block's first row among all kept rows. */
  first: number;
  count: number;
  /** count × dimension, row-major. */
  values: Float32Array;
}

export interface Checkpoints {
  /**
   * Runs a stage unless an earlier attempt finished it, and returns its bytes either way.
   * All ranks call this together, and `compute` must give all of them the same bytes.
   */
  stage(name: string, compute: () => Promise<Uint8Array>): Promise<Uint8Array>;
}

/** Adds state that differs from rank to rank. All ranks make these calls together. */
export interface RankCheckpoints extends Checkpoints {
  /** This rank's bytes of the last save that all ranks completed. */
  restore(): Promise<Uint8Array | undefined>;
  /** Saves the first time, and then only as often as is cheap, so call it after every round. */
  save(state: () => Uint8Array): Promise<void>;
}

export interface TrainResult {
  /** Set by a model that reads no features, so that applying it needs none of the training table's other columns. */
  ignoresFeatures?: boolean;
  files: ModelFiles;
  metrics: Metrics;
  /** For the report. Only rank 0's is called, so it cannot use the gang. If it throws, the model is still saved. */
  findings?: () => Findings;
}

export interface Model {
  /** Undefined for a model that reads no features. */
  inputDimension: number | undefined;
  /** The length of the `vector` column, for a model that gives one and so can feed another. */
  vectorDimension?: number;
  /** Sizes and settings for `covey inspect`. */
  describe(): Record<string, string | number | boolean>;
  /** A row's values never depend on the other rows of its batch. Throws if the model cannot be applied. */
  apply(batch: RowBatch, tally?: TextTally): ResultColumn[] | Promise<ResultColumn[]>;
  /** For a model of ratings: one answer for each user, in order. */
  recommend?(users: string[], count: number): Iterable<Recommendation>;
}

/** Items that a user has not rated, the best first, and their predicted ratings. */
export interface Recommendation {
  items: string[];
  scores: number[];
}

import type { Metrics } from '../api/status.ts';
import type { ResultColumn, RowBatch } from '../data/rows.ts';
import type { Gang } from '../gang/gang.ts';
import type { Random } from '../support/random.ts';

/** The files of a model by name, such as `model.lopq`. */
export type ModelFiles = Record<string, Uint8Array>;

/** An algorithm knows nothing of Kubernetes, Redis or S3. Its mistakes of input are UserErrors. */
export interface Algorithm<Settings> {
  /** Refuses settings that cannot work. Called before any rows are read, and again once they are counted. */
  check(settings: Settings, input: InputShape, from?: ModelFiles): void;
  /** The program of one rank. Rank 0's result is the one saved. */
  train(context: TrainContext<Settings>): Promise<TrainResult>;
  load(files: ModelFiles): Model;
}

/** What is known of the rows so far. */
export interface InputShape {
  dimension?: number;
  rows?: number;
}

export interface TrainContext<Settings> {
  settings: Settings;
  rows: TrainingRows;
  gang: Gang;
  /** The same on every rank. */
  random: Random;
  checkpoints: Checkpoints;
  /** Names the current stage, with the share of all training that is done. Also shows that the job is alive. */
  progress: (stage: string, share: number) => void;
  warn: (message: string) => void;
  /** The model that the settings name as a starting point. */
  from?: ModelFiles;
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

export interface TrainResult {
  files: ModelFiles;
  metrics: Metrics;
}

export interface Model {
  inputDimension: number;
  /** The length of the `vector` column, for a model that gives one and so can feed another. */
  vectorDimension?: number;
  /** Sizes and settings for `covey inspect`. */
  describe(): Record<string, string | number | boolean>;
  /** A row's values never depend on the other rows of its batch. Throws if the model cannot be applied. */
  apply(batch: RowBatch): ResultColumn[];
}

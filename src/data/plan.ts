import type { ColumnSpec } from '../api/input.ts';
import type { OutputFormat } from '../api/output.ts';
import type { Storage } from '../storage/storage.ts';
import { Random } from '../support/random.ts';
import { InputFile, type FileFacts } from './bytes/input-file.ts';
import type { FeatureEncoding } from './feature-encoding.ts';
import type { FileColumn, Layout, ReadSettings, SplitRange } from './formats/format.ts';
import { SplitSource } from './formats/split-source.ts';
import type { FeatureStats } from './tables/feature-stats.ts';
import type { Table } from './tables/table.ts';

// Plans, surveys and settled inputs are plain JSON, and never depend on the number of workers.

export interface InputRequest extends ReadSettings {
  seed: number;
  purpose: 'train' | 'apply' | 'convert';
  /** The encoding of the first model that the rows will meet. */
  encoding?: FeatureEncoding;
  /** Encode categories as indices and keep missing values, for an algorithm that `takesColumns`. */
  keepsColumns?: boolean;
  copyColumns?: ColumnSpec[];
  /** Of a conversion. */
  outputFormat?: OutputFormat;
  /** Count every split's rows, whether or not the positions need it. */
  countAll?: boolean;
}

export interface PlannedFile extends FileFacts {
  format: string;
  /** Absent for an empty file. */
  layout?: Layout;
  /** From folders named like year=2016. */
  partitions?: { name: string; value: string | null }[];
}

export interface Split extends SplitRange {
  /** An index into the plan's files, which are the files asked for, in that order. */
  file: number;
}

export interface InputPlan extends InputRequest {
  files: PlannedFile[];
  splits: Split[];
  /** Whether the rows go through SQL. If not, they are records taken as they are. */
  isTable: boolean;
  /** The columns that each of the job's SQL expressions names. */
  references: [sql: string, columns: string[]][];
  /** The splits that must be surveyed before any is read. */
  toSurvey: number[];
  dimension?: number;
  /** At most this many rows will be kept. */
  rows?: number;
}

export interface SplitSurvey {
  /** Before any filter, bad rows included. */
  rows: number;
  /** Of records whose format does not state it. */
  dimension?: number;
  columns?: FileColumn[];
  features?: FeatureStats[];
}

/** A run of row numbers. */
export interface RowRange {
  first: number;
  count: number;
}

export interface SettledInput {
  plan: InputPlan;
  /** 0 when the input has no features. */
  dimension: number;
  /** Absent when the features are dense vectors taken as they are. */
  encoding?: FeatureEncoding;
  table?: Table;
  /** Of the records in the files, which a table may turn into features of another dimension. */
  recordDimension?: number;
  /** Per split, the positions of its rows in order. The last run goes on for as long as the rows do. */
  positions: RowRange[][];
  /** The rows before any filter, if every split was counted. */
  rows?: number;
}

/** Added to as a split is read. */
export interface TextTally {
  /** Texts in which a model knew no word. Absent unless a model counts them. */
  unknownTexts?: number;
}

export interface Tally extends TextTally {
  /** Rows that were kept. */
  rows: number;
  /** Bad rows that were passed over. */
  skipped: number;
  /** All rows, before any filter. */
  seen: number;
}

export function openSplit(storage: Storage, plan: InputPlan, split: number): SplitSource {
  const range = plan.splits[split]!;
  const file = plan.files[range.file]!;
  return new SplitSource(new InputFile(storage, file), file.layout!, range, plan);
}

/** Whether rows are read as features, rather than passed on as columns. */
export function needsFeatures({ purpose, input, outputFormat }: InputRequest): boolean {
  return purpose !== 'convert' || input.features !== undefined || outputFormat === 'npy';
}

export function positionAt(runs: RowRange[], place: number): number {
  let left = place;
  let run = 0;
  while (run < runs.length - 1 && left >= runs[run]!.count) left -= runs[run++]!.count;
  return runs[run]!.first + left;
}

/** Says whether `input.sample` keeps the row at a position. Undefined when it keeps all. */
export function sampler({ input, seed }: InputRequest): ((position: number) => boolean) | undefined {
  if (input.sample === 1) return undefined;
  const random = new Random(seed).fork('input.sample');
  return (position) => random.at(position) < input.sample;
}

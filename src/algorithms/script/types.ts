import type { Score } from '../../api/score.ts';
import type { RowContext } from '../algorithm.ts';

/** What a script is given on each rank: the context of the built-in algorithms, with `params` as its settings. */
export interface ScriptContext<Params = Record<string, unknown>> extends Omit<
  RowContext<unknown>,
  'settings' | 'moduleSource' | 'vocabulary' | 'saveFile'
> {
  /** The manifest's `params`, unchecked. */
  params: Params;
}

/** Rank 0's result is the one saved. */
export interface ScriptResult {
  /** The files of the output folder, by name. Text is saved as UTF-8, and a typed array as its bytes. */
  files?: Record<string, string | ArrayBufferView>;
  /** Figures for the job's status and manifest. */
  metrics?: Record<string, number>;
  /** What the report leads with: figures beside their baselines, the main one first. */
  scores?: Score[];
}

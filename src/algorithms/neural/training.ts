/** What both modes of training are given, and give back. */
import type { NeuralSettings } from '../../api/neural.ts';
import type { RowContext } from '../algorithm.ts';
import type { Timetable } from './batches.ts';
import type { History } from './history.ts';
import type { Examples } from './learner.ts';
import type { Blueprint } from './model.ts';

export type NeuralContext = RowContext<NeuralSettings>;

export interface Training {
  blueprint: Blueprint;
  timetable: Timetable;
  /** Only rank 0 calls it, and the others get its answer. */
  start: () => Float32Array;
  /** This rank's. */
  examples: Examples;
  validation?: Examples;
  /** Turns a loss of the targets into one of the labels. */
  lossFactor: number;
}

/** The same on every rank. */
export interface Fit {
  weights: Float32Array;
  history: History;
}

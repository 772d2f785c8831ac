/** The matrices and tables that all documents share. */
import type { ParagraphVectorsSettings } from '../../api/paragraph-vectors.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import {
  CURVE_REACH,
  CURVE_STEPS,
  outputWidth,
  paragraphStride,
  PREDICTORS,
  type ParagraphNetwork,
  type Predictor,
} from '../../kernels/paragraph-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { Random } from '../../support/random.ts';
import { huffmanParentsOf, keepSharesOf, noiseTableOf } from './frequencies.ts';

/** Each rank holds the matrices, and they must fit in one model file. */
const MOST_WEIGHTS = 2 ** 28;
/** Of the random vectors that training starts from. */
const FIRST_LENGTHS = { outputs: 0.2, words: 0.06 };

export type NetworkSettings = Pick<
  ParagraphVectorsSettings,
  | 'dimensions'
  | 'mode'
  | 'trainWords'
  | 'combine'
  | 'window'
  | 'negative'
  | 'hierarchicalSoftmax'
  | 'subsample'
>;

/** One of the network's two matrices. */
export interface WeightMatrix {
  values: Float32Array;
  width: number;
  /** Per row. */
  touched: Uint8Array;
}

function predictorOf({ mode, trainWords, combine }: NetworkSettings): Predictor {
  if (mode === 'dm') return PREDICTORS[combine];
  return trainWords ? PREDICTORS.documentAndSkipGram : PREDICTORS.document;
}

function logisticCurve(): Float32Array {
  const curve = new Float32Array(2 * CURVE_STEPS);
  for (let step = 0; step < CURVE_STEPS; step++) {
    const score = ((2 * (step + 0.5)) / CURVE_STEPS - 1) * CURVE_REACH;
    curve[2 * step] = 1 / (1 + Math.exp(score));
    curve[2 * step + 1] = Math.log1p(Math.exp(-score));
  }
  return curve;
}

/** With all weights 0. */
export function emptyNetwork(settings: NetworkSettings, counts: number[]): ParagraphNetwork {
  const { dimensions, window, negative, hierarchicalSoftmax, subsample } = settings;
  const shape = { predictor: predictorOf(settings), stride: paragraphStride(dimensions), window };
  const wordRows = shape.predictor === PREDICTORS.document ? 0 : counts.length;
  const outputRows = (negative > 0 ? counts.length : 0) + (hierarchicalSoftmax ? counts.length - 1 : 0);
  checkSize(wordRows * shape.stride + outputRows * outputWidth(shape), counts.length);
  return {
    ...shape,
    negative,
    keepShares: keepSharesOf(counts, subsample),
    noise: negative > 0 ? noiseTableOf(counts) : new Uint32Array(0),
    parents: hierarchicalSoftmax ? huffmanParentsOf(counts) : new Uint32Array(0),
    curve: logisticCurve(),
    wordVectors: new Float32Array(wordRows * shape.stride),
    outputs: new Float32Array(outputRows * outputWidth(shape)),
    lockedWords: new Uint8Array(wordRows),
    touchedWords: new Uint8Array(wordRows),
    touchedOutputs: new Uint8Array(outputRows),
  };
}

function checkSize(weights: number, words: number): void {
  if (weights <= MOST_WEIGHTS) return;
  throw new UserError(
    `${words} words need ${weights} weights, and the limit is ${MOST_WEIGHTS}. Set ` +
      `algorithm.paragraphVectors.maxWords to ${Math.floor((words * MOST_WEIGHTS) / weights) - 1}, or lower dimensions.`,
  );
}

export function matricesOf(network: ParagraphNetwork): { words: WeightMatrix; outputs: WeightMatrix } {
  return {
    words: { values: network.wordVectors, width: network.stride, touched: network.touchedWords },
    outputs: { values: network.outputs, width: outputWidth(network), touched: network.touchedOutputs },
  };
}

/**
 * Documents start at 0 and the outputs at random, the reverse of word2vec. A document then learns from its first
 * step, and all ranks start from one space instead of each growing its own.
 */
export function randomize(network: ParagraphNetwork, dimensions: number, random: Random): void {
  const fill = (values: Float32Array, length: number, source: Random) => {
    const reach = length * Math.sqrt(3 / dimensions);
    for (let start = 0; start < values.length; start += network.stride) {
      for (let at = start; at < start + dimensions; at++) values[at] = (2 * source.at(at) - 1) * reach;
    }
  };
  fill(network.outputs, FIRST_LENGTHS.outputs, random.fork('outputs'));
  fill(network.wordVectors, FIRST_LENGTHS.words, random.fork('words'));
}

/** Copies the start of each row into rows of another width, which drops or adds the padding. */
export function withWidth(values: Float32Array, from: number, to: number): Float32Array {
  const rows = values.length / from;
  const copy = new Float32Array(rows * to);
  const kept = Math.min(from, to);
  for (let row = 0; row < rows; row++) copy.set(values.subarray(row * from, row * from + kept), row * to);
  return copy;
}

export function rowsFrom(first: number, count: number): Uint32Array {
  const rows = new Uint32Array(count);
  for (let index = 0; index < count; index++) rows[index] = first + index;
  return rows;
}

export function copyRowsOut(
  { values, width }: WeightMatrix,
  rows: Uint32Array,
  target: Float32Array = new Float32Array(rows.length * width),
): Float32Array {
  kernels().copyRows({
    width,
    source: values,
    sourceRows: rows,
    target,
    targetRows: rowsFrom(0, rows.length),
  });
  return target;
}

export function copyRowsIn({ values, width }: WeightMatrix, rows: Uint32Array, source: Float32Array): void {
  kernels().copyRows({
    width,
    source,
    sourceRows: rowsFrom(0, rows.length),
    target: values,
    targetRows: rows,
  });
}

export function isZero(values: Float32Array, start: number, length: number): boolean {
  for (let at = start; at < start + length; at++) if (values[at] !== 0) return false;
  return true;
}

export function kernelSeed(random: Random, index: number): number {
  return 1 + Math.floor(random.at(index) * (2 ** 31 - 1));
}

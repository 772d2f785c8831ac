/** What training in a gang and training on servers have in common. */
import type { ParagraphVectorsSettings } from '../../api/paragraph-vectors.ts';
import type { ParagraphNetwork } from '../../kernels/paragraph-tasks.ts';
import type { StreamContext } from '../stream-algorithm.ts';
import type { Corpus } from './corpus.ts';

/** Between two merges a rank trains this many words for every row that it may have to send. */
const WORDS_PER_ROW = 12;
const LEAST_ROUND_WORDS = 100_000;
/** With fewer merges in all, the ranks learn too little from each other. */
const LEAST_ROUNDS = 40;
const DEFAULT_STEP = { least: 0.015, most: 0.05, forOneWord: 0.1 };
/** In dm a document shares each error with the words around it, and so learns more slowly. */
const DM_STEP_FACTORS = { mean: 1.4, sum: 2, concatenate: 2 };

export interface Training {
  context: StreamContext<ParagraphVectorsSettings>;
  network: ParagraphNetwork;
  stepSize: number;
  /** This rank's. */
  corpus: Corpus;
  /** Over all ranks. */
  totals: { documents: number; tokens: number };
}

/** A short document takes few steps in an epoch, so they must be longer. */
export function defaultStepSize(
  { mode, combine }: ParagraphVectorsSettings,
  { documents, tokens }: Training['totals'],
): number {
  const factor = mode === 'dm' ? DM_STEP_FACTORS[combine] : 1;
  const step = (factor * DEFAULT_STEP.forOneWord) / Math.cbrt(tokens / documents);
  return Number(Math.min(DEFAULT_STEP.most, Math.max(DEFAULT_STEP.least, step)).toFixed(3));
}

export function roundsPerEpoch({ context: { settings, gang }, network, totals }: Training): number {
  const roundWords = Math.max(LEAST_ROUND_WORDS, WORDS_PER_ROW * network.keepShares.length);
  return Math.ceil(Math.max(totals.tokens / gang.size / roundWords, LEAST_ROUNDS / settings.epochs));
}

export function meanLoss([loss = 0, predictions = 0]: Iterable<number>): number {
  return loss / Math.max(1, predictions);
}

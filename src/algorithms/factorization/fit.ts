/** The rounds of Splash: its elements are users, and the items are shared. Ratings are standardized here. */
import type { FactorizationSettings } from '../../api/factorization.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import { ITEM_EXTRAS, type UserFitting } from '../../kernels/rating-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { RowContext } from '../algorithm.ts';
import type { LossPoint } from '../findings.ts';
import { LossCurve } from '../scoring/loss-curve.ts';
import { Splash } from '../splash/splash.ts';
import type { Ratings } from './ratings.ts';

/** About the length of an item's first vector. */
const FIRST_LENGTH = 0.1;
/** AdaGrad's sums start here, so that a small first gradient does not make a full step. */
const FIRST_SQUARES = 0.01;
/** Per rating. Answering with the mean has a loss of 1. */
const DIVERGED_LOSS = 1.5;
/** A heavier penalty would make the noise of ordinary steps look like divergence. */
const HEAVIEST_JUDGED_PENALTY = 4;

type Context = RowContext<FactorizationSettings>;

export interface Fitted extends Pick<UserFitting, 'itemRows' | 'userRows'> {
  /** The root mean square over all training ratings. */
  error: number;
  /** The same for this rank's users as training went on, in the units of the ratings. */
  losses: LossPoint[];
}

function firstItemRows({ settings: { rank: dimensions }, random }: Context, itemCount: number): Float64Array {
  const width = dimensions + ITEM_EXTRAS;
  const source = random.fork('first items');
  const reach = FIRST_LENGTH * Math.sqrt(3 / dimensions);
  const rows = new Float64Array(itemCount * width);
  for (let row = 0; row < rows.length; row += width) {
    for (let axis = 0; axis < dimensions; axis++) rows[row + axis] = reach * (2 * source.at(row + axis) - 1);
    rows[row + dimensions + 1] = FIRST_SQUARES;
    rows[row + dimensions + 2] = FIRST_SQUARES;
  }
  return rows;
}

async function itemSharesOf({ gang }: Context, { items, own }: Ratings): Promise<Float64Array> {
  const counts = new Float64Array(items.size);
  for (let entry = 0; entry < own.items.length; entry++) counts[own.items[entry]!]!++;
  await gang.allReduce(counts);
  return counts.map((count) => 1 / count);
}

export async function fit(context: Context, ratings: Ratings): Promise<Fitted> {
  const { rank: dimensions, epochs, stepSize, regularization, shrinkage, biasShrinkage } = context.settings;
  const penalties = [shrinkage, biasShrinkage, regularization];
  const userCount = ratings.own.offsets.length - 1;
  // Each visit solves a user afresh, so these rows need no checkpoint.
  const userRows = new Float64Array(userCount * (dimensions + 2));
  const fixed = { ...ratings.own, dimensions, userRows, itemShares: await itemSharesOf(context, ratings) };

  const curve = new LossCurve(epochs);
  const splash = new Splash(curve.paced(context), { length: userCount }, { state: { curve: curve.state } });
  const items = splash.shared.declareArray('items', firstItemRows(context, ratings.items.size));
  await splash.run({
    rounds: epochs,
    processBatch(batch) {
      const rates = Float64Array.of(stepSize, batch.weight, ...penalties);
      kernels().fitUsers({ ...fixed, order: batch.order, rates, itemRows: batch.array('items') });
      curve.note(
        batch.round,
        () => ratings.scale * Math.sqrt(squaredErrorOf(userRows, dimensions) / ratings.own.items.length),
      );
    },
  });

  const itemRows = items.toArray();
  const order = new Uint32Array(userCount).map((_, user) => user);
  kernels().fitUsers({ ...fixed, order, rates: Float64Array.of(0, 1, ...penalties), itemRows });
  const error = await trainingError(context, userRows);
  if (error * error + itemPenalty(context, itemRows) <= DIVERGED_LOSS) {
    return { itemRows, userRows, error, losses: curve.points() };
  }
  throw new UserError(
    `Training diverged, so no model was saved. Lower algorithm.factorization.stepSize, now ${stepSize}.`,
  );
}

function squaredErrorOf(userRows: Float64Array, dimensions: number): number {
  const width = dimensions + 2;
  let sum = 0;
  for (let at = width - 1; at < userRows.length; at += width) sum += userRows[at]!;
  return sum;
}

async function trainingError({ settings, gang, rows }: Context, userRows: Float64Array): Promise<number> {
  const squaredError = Float64Array.of(squaredErrorOf(userRows, settings.rank));
  await gang.allReduce(squaredError);
  return Math.sqrt(squaredError[0]! / rows.total);
}

/** Per rating. Users are solved exactly, so the error alone can hide items that have run away. */
function itemPenalty({ settings, rows }: Context, itemRows: Float64Array): number {
  const { rank, shrinkage, biasShrinkage } = settings;
  let squares = 0;
  for (let row = 0; row < itemRows.length; row += rank + ITEM_EXTRAS) {
    for (let at = row; at <= row + rank; at++) squares += itemRows[at]! * itemRows[at]!;
  }
  return (Math.min(shrinkage, biasShrinkage, HEAVIEST_JUDGED_PENALTY) * squares) / rows.total;
}

/** AdaGrad for a gradient of the user's own. */
import { UserError } from '../../support/errors.ts';
import { allFinite } from '../safetensors.ts';
import { Splash } from '../splash/splash.ts';
import type { SplashContext } from '../splash/types.ts';

/** Keeps a first gradient of 0 from dividing by 0. */
const FIRST_SQUARE = 1e-16;

export interface Gradient {
  /** The weight that each value belongs to. Leave it out to give a value for every weight. */
  indices?: ArrayLike<number>;
  values: ArrayLike<number>;
}

export interface AdagradOptions<Element> {
  /** How many weights there are, all starting at 0; or their starting values, alike on every rank. */
  weights: number | ArrayLike<number>;
  /** The gradient of one element's loss. It must not change the weights. */
  gradient: (element: Element, weights: Float64Array) => Gradient;
  /** Default: 10. */
  epochs?: number;
  /** Default: 0.1. */
  stepSize?: number;
}

/** All ranks call this together, each with its own elements, and all get the same weights. */
export async function adagrad<Element>(
  context: SplashContext,
  elements: ArrayLike<Element>,
  { weights: start, gradient, epochs = 10, stepSize = 0.1 }: AdagradOptions<Element>,
): Promise<Float64Array> {
  const splash = new Splash(context, elements);
  const shared = splash.shared.declareArray(
    'weights',
    typeof start === 'number' ? start : Float64Array.from(start),
  );
  splash.shared.declareArray('squares', new Float64Array(shared.length).fill(FIRST_SQUARE));
  await splash.run({
    rounds: epochs,
    processBatch(batch) {
      const [weights, squares] = [batch.array('weights'), batch.array('squares')];
      for (const element of batch.order) {
        const { indices, values } = checked(gradient(elements[element]!, weights), weights.length);
        for (let entry = 0; entry < values.length; entry++) {
          const index = indices ? indices[entry]! : entry;
          squares[index]! += batch.weight * values[entry]! ** 2;
          weights[index]! -= (stepSize * batch.weight * values[entry]!) / Math.sqrt(squares[index]!);
        }
      }
    },
  });
  const weights = shared.toArray();
  if (allFinite(weights)) return weights;
  throw new UserError(
    'adagrad diverged: a weight is NaN or infinite. Check the gradient, or lower stepSize.',
  );
}

function checked(gradient: Gradient, weightCount: number): Gradient {
  const { indices, values } = gradient;
  if (values?.length !== (indices?.length ?? weightCount)) {
    throw new RangeError(
      `A gradient needs one value for each of its indices, or for all ${weightCount} weights.`,
    );
  }
  for (let entry = 0; indices && entry < indices.length; entry++) {
    const index = indices[entry]!;
    if (!Number.isInteger(index) || index < 0 || index >= weightCount) {
      throw new RangeError(
        `A gradient has the index ${index}, but there are ${weightCount} weights, from 0.`,
      );
    }
  }
  return gradient;
}

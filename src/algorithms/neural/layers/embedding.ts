import type { LayerSettings } from '../../../api/neural-layers.ts';
import { UserError } from '../../../support/errors.ts';
import type { Random } from '../../../support/random.ts';
import { LayerMismatch, shapeText, type Layer, type LayerDesign, type Shape, type Wiring } from './layer.ts';

type Settings = LayerSettings<'embedding'>;

export function designEmbedding(settings: Settings, input: Shape): LayerDesign {
  const { count, dimensions, paddingIndex } = settings;
  if (input.length > 1) {
    throw new LayerMismatch(`takes a flat list, but gets ${shapeText(input)}. Remove inputShape.`);
  }
  if ((paddingIndex ?? 0) >= count) {
    throw new LayerMismatch(`needs a paddingIndex under its count, ${count}.`);
  }
  const initial = (random: Random, entry: number) =>
    Math.floor(entry / dimensions) === paddingIndex ? 0 : normalDraw(random);
  return {
    output: [input[0]!, dimensions],
    tensors: { weight: { shape: [count, dimensions], initial } },
    build: (wiring) => buildEmbedding(wiring, settings, input[0]!),
  };
}

/** By the method of Box and Muller. */
function normalDraw(random: Random): number {
  return Math.sqrt(-2 * Math.log(1 - random.next())) * Math.cos(2 * Math.PI * random.next());
}

function buildEmbedding({ input, output, tensors }: Wiring, settings: Settings, length: number): Layer {
  const { count, dimensions, paddingIndex } = settings;
  const { values: vectors, gradient } = tensors.weight!;
  return {
    forward({ rows }) {
      for (let place = 0; place < rows * length; place++) {
        const index = input.values[place]!;
        if (!Number.isInteger(index) || index < 0 || index >= count) {
          throw new UserError(
            `Feature ${(place % length) + 1} of a row is ${index}, but the embedding takes whole numbers from 0 to ` +
              `${count - 1}. Check input.features, or train with a higher count.`,
          );
        }
        output.values.set(vectors.subarray(index * dimensions, (index + 1) * dimensions), place * dimensions);
      }
    },
    backward({ rows }) {
      const slopes = output.gradient!;
      for (let place = 0; place < rows * length; place++) {
        const index = input.values[place]!;
        if (index === paddingIndex) continue;
        for (let entry = 0; entry < dimensions; entry++) {
          gradient![index * dimensions + entry]! += slopes[place * dimensions + entry]!;
        }
      }
    },
  };
}

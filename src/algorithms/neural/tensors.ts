/** Weights under PyTorch's names and in its layouts. */
import { alignedFloats } from '../../kernels/aligned.ts';
import { offsetsOf } from '../../kernels/matrix.ts';
import { UserError } from '../../support/errors.ts';
import type { Random } from '../../support/random.ts';
import { writeSafetensors, type Tensor } from '../safetensors.ts';
import { shapeText, sizeOf } from './layers/layer.ts';
import type { Plan, PlannedLayer, PlannedTensor } from './plan.ts';

/** What DistributedDataParallel and torch.compile put before every name. */
const WRAPPER_PREFIX = /^(module\.|_orig_mod\.)+/;
const MOST_NAMES_LISTED = 12;

export type StateDict = Map<string, Tensor>;

/** For each entry in PyTorch's order, its place in the tensor's memory. */
function placesOf({ shape, layout }: PlannedTensor): Uint32Array {
  return offsetsOf(...(layout ?? [[sizeOf(shape), 1]]));
}

function fillTensor(weights: Float32Array, tensor: PlannedTensor, valueOf: (entry: number) => number): void {
  const places = placesOf(tensor);
  for (let entry = 0; entry < places.length; entry++) weights[tensor.start + places[entry]!] = valueOf(entry);
}

export function tensorValues(weights: Float32Array, tensor: PlannedTensor): Float32Array {
  const places = placesOf(tensor);
  const values = new Float32Array(places.length);
  for (let entry = 0; entry < places.length; entry++) values[entry] = weights[tensor.start + places[entry]!]!;
  return values;
}

/** Tensors that `known` lacks are drawn as PyTorch would. */
export function startingWeights(plan: Plan, random: Random, known?: StateDict): Float32Array {
  const weights = alignedFloats(plan.weightCount);
  for (const tensor of plan.layers.flatMap((layer) => layer.tensors)) {
    const given = known?.get(tensor.name)?.values;
    const draws = random.fork(tensor.name);
    fillTensor(weights, tensor, (entry) => (given ? given[entry]! : tensor.initial(draws, entry)));
  }
  return weights;
}

export function writeStateDict(plan: Plan, weights: Float32Array, steps: number): Uint8Array {
  const tensors: Record<string, Tensor<Float32Array | BigInt64Array>> = {};
  // Wider types come first, so that every tensor is aligned.
  for (const { name } of plan.layers.filter(({ kind }) => kind === 'batchNorm')) {
    tensors[`${name}.num_batches_tracked`] = { shape: [], values: BigInt64Array.of(BigInt(steps)) };
  }
  for (const tensor of plan.layers.flatMap((layer) => layer.tensors)) {
    tensors[tensor.name] = { shape: tensor.shape, values: tensorValues(weights, tensor) };
  }
  return writeSafetensors({ tensors, metadata: { format: 'pt' } });
}

export function stateDictOf(tensors: Record<string, Tensor>, plan: Plan): StateDict {
  const own = new Set(plan.layers.flatMap((layer) => layer.tensors.map(({ name }) => name)));
  return new Map(
    Object.entries(tensors).map(([name, tensor]) => [
      own.has(name) ? name : name.replace(WRAPPER_PREFIX, ''),
      tensor,
    ]),
  );
}

/** Refuses tensors that do not fit. Gives the named layers that have none, if those may start at random. */
export function checkStateDict(plan: Plan, known: StateDict, mayLackLayers: boolean): PlannedLayer[] {
  const weighted = plan.layers.filter((layer) => layer.tensors.length > 0);
  const absent = weighted.filter((layer) => !layer.tensors.some(({ name }) => known.has(name)));
  const isPartial = mayLackLayers && absent.length < weighted.length;
  const fresh = isPartial ? absent.filter((layer) => layer.settings.name !== undefined) : [];
  for (const layer of weighted.filter((each) => !fresh.includes(each))) checkLayer(layer, known);
  return fresh;
}

/** The tensors that no layer takes. */
export function unusedNames(plan: Plan, known: StateDict): string[] {
  const used = new Set(plan.layers.flatMap((layer) => layer.tensors.map(({ name }) => name)));
  return [...known.keys()].filter((name) => !used.has(name) && !name.endsWith('.num_batches_tracked'));
}

export function listNames(names: string[]): string {
  const listed = names.slice(0, MOST_NAMES_LISTED).map((name) => JSON.stringify(name.slice(0, 100)));
  return [...listed, ...(names.length > listed.length ? ['…'] : [])].join(', ');
}

function checkLayer({ title, tensors }: PlannedLayer, known: StateDict): void {
  for (const { name, shape } of tensors) {
    const found = known.get(name)?.shape;
    if (!found) {
      throw new UserError(
        `${title} needs the tensor "${name}", but the saved weights have ${listNames([...known.keys()]) || 'none'}. ` +
          "Set the layer's name to the one that it has there.",
      );
    }
    if (found.join() !== shape.join()) {
      throw new UserError(
        `${title} needs "${name}" of shape ${shapeText(shape)}, but the saved one is ${shapeText(found)}. ` +
          "Change the layer's sizes, or give it a new name to start it at random.",
      );
    }
  }
}

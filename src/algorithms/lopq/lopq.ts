import type { LopqSettings } from '../../api/algorithms.ts';
import type { Algorithm, Model, ModelFiles } from '../algorithm.ts';
import { modelInput } from '../model-input.ts';
import { inputDimensionOf, readLopqFiles, type LopqModel } from './model.ts';
import { preparer } from './preparation.ts';
import { encoder, HALVES, requireComplete } from './quantizer.ts';
import { checkLopq } from './sizes.ts';
import { trainLopq } from './train.ts';

export const lopq: Algorithm<LopqSettings> = {
  check: (settings, input, from) => checkLopq(settings, input, from && readLopqFiles(from)),
  train: trainLopq,
  load,
};

function load(files: ModelFiles): Model {
  const model = readLopqFiles(files);
  const inputDimension = inputDimensionOf(model);
  const prepare = preparer(model);
  // Made on first use: a partial model can be described, though not applied.
  let encode: ReturnType<typeof encoder> | undefined;
  return {
    inputDimension,
    describe: () => describe(model),
    apply(batch) {
      encode ??= encoder(requireComplete(model));
      const { coarse, fine } = encode(prepare(modelInput(batch, inputDimension)));
      return [
        { name: 'coarse', width: HALVES, values: coarse },
        { name: 'fine', width: model.subquantizers, values: fine },
      ];
    },
  };
}

function describe(model: LopqModel): ReturnType<Model['describe']> {
  const { dimension, normalize, coarseClusters, subquantizers, subquantizerClusters } = model;
  const steps = ['coarse', model.rotations && 'rotations', model.fineCentroids && 'subquantizers'];
  return {
    inputDimension: inputDimensionOf(model),
    pca: model.pca !== undefined,
    normalize,
    dimension,
    coarseClusters,
    subquantizers,
    subquantizerClusters,
    steps: steps.filter(Boolean).join(', '),
  };
}

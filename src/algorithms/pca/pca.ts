import type { PcaSettings } from '../../api/algorithms.ts';
import type { Algorithm } from '../algorithm.ts';
import { modelInput } from '../model-input.ts';
import { pcaFindings } from './findings.ts';
import { checkProjection, fitProjection } from './fit-projection.ts';
import { projector, readPcaFiles, writePcaFiles } from './projection.ts';

export const pca: Algorithm<PcaSettings> = {
  check: (settings, input) => checkProjection(settings, input, 'pca'),

  async train({ settings, rows, gang, checkpoints, progress }) {
    const work = { rows, gang, progress: (share: number) => progress('pca', share) };
    const fitted = await fitProjection(work, settings, checkpoints);
    const { projection, explainedVariance, meanSquaredError } = fitted;
    const findings = () => pcaFindings(fitted, rows.total);
    return { files: writePcaFiles(projection), metrics: { explainedVariance, meanSquaredError }, findings };
  },

  load(files) {
    const projection = readPcaFiles(files);
    const { inputDimension, outputDimension } = projection;
    const project = projector(projection);
    return {
      inputDimension,
      vectorDimension: outputDimension,
      describe: () => ({ inputDimension, dimensions: outputDimension }),
      apply: (batch) => [
        { name: 'vector', width: outputDimension, values: project(modelInput(batch, inputDimension)) },
      ],
    };
  },
};

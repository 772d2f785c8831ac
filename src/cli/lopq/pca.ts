import {
  pcaParametersToPickle,
  prepareProjection,
  projectionToPickle,
  type RankedProjection,
} from '../../algorithms/lopq/pickles/pca-pickle.ts';
import { readPcaFiles } from '../../algorithms/pca/projection.ts';
import { writePickle } from '../../data/pickle/write-pickle.ts';
import { loadModel } from '../../jobs/load-model.ts';
import type { SavedModel } from '../../jobs/saved-model.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { UserError } from '../../support/errors.ts';
import { printNote } from '../print.ts';
import { checkPaths, fullUri, inputOf, type CommonFlags, type DataFlags } from './flags.ts';
import { folderFor, outputOf, printManifest, train, type Draft } from './job.ts';
import { checkTargets, writeTarget } from './targets.ts';

export async function trainPca(flags: DataFlags & { output: string }): Promise<void> {
  checkPaths(flags);
  const output = outputOf(folderFor(flags.output), flags);
  const spec = { input: inputOf(flags), algorithm: { pca: { balance: false } }, output, seed: flags.seed };
  const draft: Draft = { kind: 'TrainJob', name: 'lopq-pca', spec };
  if (flags.printManifest) {
    return printManifest(draft, ['This writes a folder, which prepare-pca takes as --pca_params.']);
  }
  await checkTargets({ output: flags.output }, flags);
  const { model, outcome } = await train(draft, flags);
  const parameters = pcaParametersToPickle(rankedProjectionOf(model, flags.data), outcome.metrics.rows!);
  await writeTarget(flags.output, writePickle(parameters), flags);
}

export async function preparePca(
  flags: CommonFlags & { pca_params: string; D: number; output: string },
): Promise<void> {
  checkPaths(flags);
  if (flags.printManifest) {
    const algorithm = { pca: { dimensions: flags.D, balance: true } };
    const spec = { input: { uri: 'ROWS' }, algorithm, output: outputOf(folderFor(flags.output), flags) };
    return printManifest({ kind: 'TrainJob', name: 'lopq-prepared-pca', spec }, [
      "One job does the work of train-pca and prepare-pca. Replace ROWS with train-pca's --data.",
    ]);
  }
  await checkTargets({ output: flags.output }, flags);
  const uri = fullUri(flags.pca_params, flags);
  const projection = rankedProjectionOf(await loadModel(openStorage(), uri), uri);
  if (flags.D > projection.outputDimension) {
    printNote(
      `warning: --D is ${flags.D}, but the PCA has ${projection.outputDimension} components. All are kept.`,
    );
  }
  await writeTarget(
    flags.output,
    writePickle(projectionToPickle(prepareProjection(projection, flags.D))),
    flags,
  );
}

function rankedProjectionOf({ steps: [step, ...later] }: SavedModel, uri: string): RankedProjection {
  if (step!.algorithm !== 'pca' || later.length > 0) {
    throw new UserError(`${uri} is not a PCA alone. Give the output of train-pca.`);
  }
  const { variances, ...projection } = readPcaFiles(step!.files);
  if (variances) return { ...projection, variances };
  throw new UserError(
    `${uri} has no eigenvalues (E), so it is prepared already. Give the output of train-pca.`,
  );
}

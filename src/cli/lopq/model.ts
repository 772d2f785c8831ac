import { UserError } from '../../support/errors.ts';
import { writeModel } from './export.ts';
import { checkPaths, inputOf, type DataFlags, type ModelFlags } from './flags.ts';
import { folderFor, outputOf, printManifest, train, type Draft } from './job.ts';
import { asOneModel, checkGivenModel } from './saved.ts';
import { checkTargets } from './targets.ts';

const STEP_NAMES = ['coarse', 'rotations', 'subquantizers'];

interface TrainModelFlags extends DataFlags, ModelFlags {
  V?: number;
  M?: number;
  subquantizer_clusters: number;
  subquantizer_sampling_ratio: number;
  steps: number[];
  existing_model_pkl?: string;
  existing_model_proto?: string;
}

export async function trainModel(flags: TrainModelFlags): Promise<void> {
  checkPaths(flags);
  const { model_pkl, model_proto } = flags;
  const target = model_proto ?? model_pkl;
  if (target === undefined) {
    throw new UserError('Say where the model goes: --model_pkl, --model_proto or both.');
  }
  const input = inputOf(flags);
  const existing = flags.existing_model_pkl ?? flags.existing_model_proto;
  const algorithm = { lopq: settingsOf(flags, existing) };
  const spec = { input, algorithm, output: outputOf(folderFor(target), flags), seed: flags.seed };
  const draft: Draft = { kind: 'TrainJob', name: 'lopq-model', spec };
  if (flags.printManifest) {
    return printManifest(draft, [
      'This writes a folder that holds model.lopq. covey lopq export makes a pickle of it.',
    ]);
  }
  await checkTargets({ model_pkl, model_proto }, flags);
  if (existing !== undefined) await checkGivenModel(existing, flags);
  const { model } = await train(draft, flags);
  await writeModel(asOneModel(model, 'The model'), flags);
}

function settingsOf(flags: TrainModelFlags, from: string | undefined): Record<string, unknown> {
  const { steps, subquantizer_sampling_ratio: sample } = flags;
  if (from === undefined && !steps.includes(0)) {
    throw new UserError(
      `--steps ${steps.join()} builds on earlier steps. Name the model that has them: --existing_model_pkl or --existing_model_proto.`,
    );
  }
  return {
    coarseClusters: flags.V,
    subquantizers: flags.M,
    subquantizerClusters: flags.subquantizer_clusters,
    subquantizerSample: sample < 1 ? sample : undefined,
    steps: steps.length < STEP_NAMES.length ? steps.map((step) => STEP_NAMES[step]) : undefined,
    from: from && { uri: from },
  };
}

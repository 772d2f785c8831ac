import { UserError } from '../../support/errors.ts';
import { runManifests } from '../run.ts';
import { checkPaths, inputOf, type DataFlags, type ModelFlags } from './flags.ts';
import { checkJob, outputOf, printManifest, type Draft } from './job.ts';
import { checkGivenModel } from './saved.ts';

export async function computeCodes(flags: DataFlags & ModelFlags & { output: string }): Promise<void> {
  checkPaths(flags);
  const uri = flags.model_pkl ?? flags.model_proto;
  if (uri === undefined) throw new UserError('Name the model: --model_pkl or --model_proto.');
  const spec = {
    model: { uri },
    input: inputOf(flags),
    output: outputOf(flags.output, flags),
    seed: flags.seed,
  };
  const draft: Draft = { kind: 'CodeJob', name: 'lopq-codes', spec };
  if (flags.printManifest) return printManifest(draft);
  await checkGivenModel(uri, flags);
  await runManifests(checkJob(draft), flags);
}

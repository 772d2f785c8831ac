/** The user's own module as the program of each rank. */
import type { ScriptSettings } from '../../api/algorithms.ts';
import { UserError } from '../../support/errors.ts';
import { compileUserModule, loadUserModule, moduleName } from '../../support/user-module.ts';
import type { RowAlgorithm, RowContext, TrainResult } from '../algorithm.ts';
import { ScriptCalls } from './script-calls.ts';
import { ScriptLosses } from './script-findings.ts';
import { checkedResult } from './script-result.ts';
import type { ScriptContext } from './types.ts';

/** Errors that reach a script from outside, and after which the job resumes or ends for another reason. */
const INTERRUPTIONS = ['GangLostError', 'RolledBackError', 'ServersUnreachableError', 'StoppedError'];

/** What a job's status has room for. */
const MAX_STAGE_LENGTH = 128;

export const script: RowAlgorithm<ScriptSettings> = {
  takes: 'rows',
  check() {},
  async checkModule(settings, source) {
    await compileUserModule(source, nameOf(settings));
  },
  train: runScript,
  load: (files) => ({
    inputDimension: undefined,
    describe: () => ({ files: Object.keys(files).length }),
    apply() {
      throw new UserError("A script's result is not a model that Covey can apply. Read its files yourself.");
    },
  }),
};

function nameOf({ module }: ScriptSettings): string {
  return moduleName(module, 'algorithm.script.module');
}

function numberIn(value: unknown): number | undefined {
  return typeof value === 'number' ? value : undefined;
}

async function runScript({
  settings,
  moduleSource,
  saveFile: _saveFile,
  ...context
}: RowContext<ScriptSettings>): Promise<TrainResult> {
  const { gang, warn } = context;
  // Each attempt evaluates the module and copies the params anew, so that a recovery starts from the same state.
  const module = await loadUserModule(moduleSource!, nameOf(settings));
  const calls = new ScriptCalls();
  const losses = new ScriptLosses();
  const scriptContext: ScriptContext = {
    ...context,
    params: structuredClone(settings.params),
    gang: calls.gang(gang),
    checkpoints: calls.checkpoints(context.checkpoints),
    tasks: context.tasks && calls.tasks(context.tasks),
    progress(stage, share, pace) {
      losses.note(share, pace?.loss);
      context.progress(
        String(stage).slice(0, MAX_STAGE_LENGTH),
        Math.min(share, 1),
        pace && { loss: numberIn(pace.loss), rows: numberIn(pace.rows) },
      );
    },
    warn: (message) => warn(String(message)),
  };
  try {
    return await catchingStrayErrors(async () => {
      const returned = await module.run(scriptContext);
      await calls.checkAllFinished();
      await context.parameterServer?.flush();
      // Nothing is saved unless every rank gets here, even if the script caught the loss of one.
      await gang.barrier();
      const { scores, ...result } = checkedResult(gang.rank === 0 ? returned : undefined, warn);
      return { ...result, findings: () => losses.findings(scores) };
    });
  } catch (error) {
    if (calls.isOutage(error) || (error instanceof Error && INTERRUPTIONS.includes(error.name))) throw error;
    const lacksServers = !context.parameterServer && /\bparameterServer\b/.test(moduleSource!);
    const hint = lacksServers ? ' The job has no spec.parameterServer, so neither has its context.' : '';
    throw new UserError(`${module.describe(error)}.${hint}`);
  } finally {
    // A thread's output is sent in the background, and the thread may be ended as soon as this returns.
    await new Promise((resolve) => process.stderr.write('', resolve));
  }
}

/** An error in a timer, or in a promise that nothing awaits, would end the thread with no word of its place. */
async function catchingStrayErrors<Result>(work: () => Promise<Result>): Promise<Result> {
  let onStrayError: (error: Error) => void;
  const failure = new Promise<never>((_, reject) => (onStrayError = reject));
  process.on('uncaughtException', onStrayError!);
  try {
    return await Promise.race([work(), failure]);
  } finally {
    process.off('uncaughtException', onStrayError!);
  }
}

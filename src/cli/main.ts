/** The command line. Each command loads only when it is called, which keeps start-up short. */
import { Command, CommanderError } from 'commander';
import { messageOf, UserError } from '../support/errors.ts';
import { packageVersion } from '../support/package-folder.ts';
import { collect, wholeNumber } from './arguments.ts';
import { printNote } from './print.ts';

const ROOT_HELP = 'what relative uris start from (default: COVEY_ROOT, else the current folder)';

const program = new Command('covey')
  .description('Batch machine learning from one YAML file, on a laptop or on Kubernetes.')
  .version(packageVersion)
  .exitOverride();

program
  .command('run')
  .description('run manifests here, in dependency order')
  .argument('<files...>', 'manifests, or folders of them; - is standard input')
  .option('--root <uri>', ROOT_HELP)
  .option('--workers <count>', "in place of each job's workers", wholeNumber)
  .option(
    '--set <spec.path=value>',
    'change a field in every job that has it; NAME:spec.path in one',
    collect,
  )
  .option('--json', 'print each job with its final status, one to a line')
  .action(async (files, options) => (await import('./run.ts')).run(files, options));

program
  .command('validate')
  .description('make the checks that the API server would make')
  .argument('<files...>', 'manifests, or folders of them; - is standard input')
  .action(async (files) => (await import('./validate.ts')).validate(files));

program
  .command('inspect')
  .description('describe a model, a result or a data file, and verify checksums')
  .argument('<uri>')
  .option('--root <uri>', ROOT_HELP)
  .option('--json', 'print JSON')
  .action(async (uri, options) => (await import('./inspect.ts')).inspect(uri, options));

function exitCodeFor(error: unknown): number {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const showStack = process.env.COVEY_LOG_LEVEL === 'debug' && error instanceof Error;
  printNote(`error: ${showStack ? error.stack : messageOf(error)}`);
  return error instanceof UserError ? 2 : 1;
}

// A reader such as `head` may leave before all is printed.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = exitCodeFor(error);
}

/** The commands and their flags. Each command loads only when it is called, which keeps start-up short. */
import { Command, Option } from 'commander';
import { packageVersion } from '../support/package-folder.ts';
import { collect, ROOT_HELP, wholeNumber } from './arguments.ts';
import { addExamples } from './examples.ts';
import { addLopqCommands } from './lopq/commands.ts';
import { addServeCommand } from './serve-command.ts';
import { addSimilarCommand } from './similar-command.ts';

export const program = new Command('covey')
  .description('Batch machine learning from one YAML file, on a laptop or on Kubernetes.')
  .version(packageVersion)
  .exitOverride();

program
  .command('init')
  .description('look at data, and write a commented manifest that runs on it')
  .argument('<data>', 'a file, folder or glob, in any input format')
  .option('-o, --output <file>', 'write the manifest here (default: standard output)')
  .option('--label <column>', 'the column to predict (default: guessed)')
  .option('--text <column>', 'the column of documents (default: guessed)')
  .option('--set <input.field=value>', 'an input field for reading the data', collect)
  .option('--root <uri>', ROOT_HELP)
  .action(async (data, options) => (await import('./init/init.ts')).init(data, options));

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

program
  .command('search')
  .description('find nearest neighbours among LOPQ codes')
  .argument('<codes>', "a CodeJob's output folder; with --model, any file, folder or glob of codes")
  .addOption(
    new Option('--text <words>', 'a query, for codes that were made from texts; may be repeated')
      .argParser(collect)
      .conflicts(['queries', 'truth', 'set']),
  )
  .option('--queries <uri>', 'rows like those that were encoded, in any input format')
  .option('--top <count>', 'neighbours for each query', wholeNumber, 10)
  .option(
    '--quota <count>',
    'scan whole cells until they hold this many rows (default: 1000, or --top)',
    wholeNumber,
  )
  .option('--truth <uri>', "each query's true nearest neighbour: print recall and speed instead")
  .option('--model <uri>', 'for codes that Spark made; give a PCA first and the model second', collect)
  .option('--set <input.field=value>', 'an input field for reading the queries', collect)
  .option('--root <uri>', ROOT_HELP)
  .option('--json', 'print a line of JSON for each query; with --truth, one in all')
  .action(async (codes, options) => (await import('./search.ts')).search(codes, options));

addSimilarCommand(program);
addServeCommand(program);
addLopqCommands(program);

program
  .command('submit')
  .description('create the jobs on a cluster')
  .argument('<files...>', 'manifests, or folders of them; - is standard input')
  .option('-n, --namespace <name>', "for jobs that name none (default: the context's, or the pod's own)")
  .option('--name <name>', "in place of the one job's name, so that each submission is a new run")
  .option('--set <spec.path=value>', 'as for run', collect)
  .option('--wait', 'show progress until the jobs end, and fail if one fails')
  .option('--json', 'print each job as the cluster holds it, one to a line')
  .action(async (files, options) => (await import('./submit.ts')).submit(files, options));

addExamples(program);

/** `covey lopq`: the four scripts of LOPQ on Spark, with their flags as they were spelt. */
import { InvalidArgumentError, Option, type Command } from 'commander';
import { ROOT_HELP, wholeNumber } from '../arguments.ts';

export function addLopqCommands(program: Command): void {
  const lopq = program.command('lopq').description('the scripts of LOPQ on Spark, with their own flags');

  jobCommand(lopq, 'train-pca', 'compute PCA parameters, as train_pca.py did')
    .option('--agg_depth <depth>', 'accepted and not needed: sums are exact in any order', wholeNumber)
    .requiredOption('--output <uri>', 'the pickle to write: mu, P, E, A and c')
    .action(async (flags) => (await import('./pca.ts')).trainPca(flags));

  writingCommand(lopq, 'prepare-pca', 'truncate and balance a PCA, as pca_preparation.py did')
    .addOption(printOption())
    .requiredOption('--pca_params <uri>', "train-pca's pickle, or the folder of a pca TrainJob")
    .option('--D <count>', 'dimensions to keep', wholeNumber, 128)
    .requiredOption('--output <uri>', 'the pickle to write: P and mu')
    .action(async (flags) => (await import('./pca.ts')).preparePca(flags));

  jobCommand(lopq, 'train-model', 'train a model, as train_model.py did')
    .option(
      '--V <count>',
      "coarse clusters for each half (default: the existing model's, else from the row count)",
      wholeNumber,
    )
    .option('--M <count>', "subquantizers in all (default: the existing model's, else 8)", wholeNumber)
    .option('--subquantizer_clusters <count>', 'centroids for each subquantizer', wholeNumber, 256)
    .option('--subquantizer_sampling_ratio <share>', 'of the sampled rows, for the subquantizers', share, 1)
    .addOption(
      new Option('--steps <list>', '0 coarse clusters, 1 rotations, 2 subquantizers')
        .argParser(steps)
        .default([0, 1, 2], '0,1,2'),
    )
    .addOption(
      new Option('--existing_model_pkl <uri>', 'a model that supplies the steps left out').conflicts(
        'existing_model_proto',
      ),
    )
    .option('--existing_model_proto <uri>', 'the same, as a .lopq file')
    .option('--pca_model <uri>', "prepare-pca's pickle, to apply to each row first")
    .option('--model_pkl <uri>', 'the pickle to write')
    .option('--model_proto <uri>', 'the .lopq file to write')
    .action(async (flags) => (await import('./model.ts')).trainModel(flags));

  jobCommand(lopq, 'compute-codes', 'encode rows, as compute_codes.py did')
    .addOption(new Option('--model_pkl <uri>', 'the model, as a pickle').conflicts('model_proto'))
    .option('--model_proto <uri>', 'the model, as a .lopq file')
    .option('--pca_model <uri>', "prepare-pca's pickle, to apply to each row first")
    .requiredOption('--output <uri>', 'the folder for the codes')
    .action(async (flags) => (await import('./codes.ts')).computeCodes(flags));

  writingCommand(lopq, 'export', "write a model in the original's formats")
    .argument('<model>', "a TrainJob's folder, a folder of codes, or a .lopq or .pkl file")
    .option('--model_pkl <uri>', 'the pickle to write')
    .option('--model_proto <uri>', 'the .lopq file to write')
    .option('--pca_model <uri>', "the pickle to write the model's PCA to: P and mu")
    .action(async (model, flags) => (await import('./export.ts')).exportModel(model, flags));
}

function writingCommand(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .option('--root <uri>', ROOT_HELP)
    .option('--overwrite', 'replace an output that exists');
}

function jobCommand(parent: Command, name: string, description: string): Command {
  return writingCommand(parent, name, description)
    .addOption(printOption())
    .requiredOption('--data <uri>', 'a file, folder or glob of rows, in any input format')
    .option('--data_udf <module>', 'a TypeScript or JavaScript reader, as in input.loader')
    .option('--seed <integer>', 'decides the sample and the starting centroids (default: 0)', seed)
    .option('--sampling_ratio <share>', 'the chance of keeping each row', share, 1);
}

function printOption(): Option {
  return new Option('--print-manifest', 'print the equivalent job, and run nothing');
}

function seed(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Give a whole number, 0 or more.');
  return Number(text);
}

function share(text: string): number {
  const value = Number(text);
  if (!(value > 0 && value <= 1)) throw new InvalidArgumentError('Give a number above 0 and at most 1.');
  return value;
}

function steps(text: string): number[] {
  const given = text.split(',').map((step) => step.trim());
  const chosen = [0, 1, 2].filter((step) => given.includes(String(step)));
  if (chosen.length < new Set(given).size) {
    throw new InvalidArgumentError('Give some of 0, 1 and 2, with commas.');
  }
  if (String(chosen) === '0,2') {
    throw new InvalidArgumentError('New coarse clusters need new rotations: add step 1.');
  }
  return chosen;
}

import { InvalidArgumentError, type Command } from 'commander';
import { ROOT_HELP, wholeNumber } from './arguments.ts';

const EXAMPLE = `
Examples:
  covey serve models/penguins --port 8080
  curl localhost:8080/v1/predict -d '{"rows": [{"island": "Dream", "mass": 3400}]}'`;

function numberBetween(least: number, most: number, isWhole: boolean): (text: string) => number {
  return (text) => {
    const value = /^\d+(\.\d+)?$/.test(text) ? Number(text) : Number.NaN;
    if (value >= least && value <= most && (!isWhole || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`Give a ${isWhole ? 'whole ' : ''}number from ${least} to ${most}.`);
  };
}

export function addServeCommand(program: Command): void {
  program
    .command('serve')
    .description('answer predictions and searches over HTTP, with a page to try them')
    .argument('<uri>', "a job's output folder, or any other model")
    .option('--port <number>', '0 takes any free one', numberBetween(0, 65_535, true), 8080)
    .option('--host <address>', '0.0.0.0 lets other machines in', '127.0.0.1')
    .option('--token-file <path>', 'ask for this bearer token (default: COVEY_SERVE_TOKEN, else none)')
    .option(
      '--threads <count>',
      'requests answered at once, each by its own copy of the result',
      numberBetween(1, 256, true),
      1,
    )
    .option('--max-rows <count>', 'in one request', wholeNumber, 1000)
    .option('--max-body-bytes <count>', 'in one request', numberBetween(1, 2 ** 28, true), 8 * 2 ** 20)
    .option('--rate-limit <count>', 'requests a second from one address', wholeNumber, 10_000)
    .option(
      '--watch-seconds <seconds>',
      'between looks for a newly committed result',
      numberBetween(0.05, 86_400, false),
      2,
    )
    .option('--root <uri>', ROOT_HELP)
    .addHelpText('after', EXAMPLE)
    .action(async (uri, options) => (await import('./serve.ts')).serve(uri, options));
}

import { Option, type Command } from 'commander';
import { collect, ROOT_HELP, wholeNumber } from './arguments.ts';

const EXAMPLES = `
Examples:
  covey similar models/speeches railroad
  covey similar models/speeches navy land --minus sea
  covey similar models/speeches "we must protect our forests and rivers"
  covey similar models/speeches --id 4021 --find words`;

export function addSimilarCommand(program: Command): void {
  const findHelp = 'what to list (default: words if all terms are words, else documents)';
  program
    .command('similar')
    .description('find similar words or documents with paragraph vectors')
    .argument('<model>', 'the output folder of a TrainJob of paragraphVectors')
    .argument('[terms...]', 'words, or texts in quotes, to add up')
    .option('--text <text>', 'add a text, even if it is one word', collect)
    .option('--id <id>', 'add a document that the model was trained on', collect)
    .option('--minus <term>', 'subtract a word or a text', collect)
    .option('--minus-id <id>', 'subtract a document', collect)
    .addOption(new Option('--find <what>', findHelp).choices(['words', 'documents']))
    .option('--top <count>', 'how many to list', wholeNumber, 10)
    .option('--root <uri>', ROOT_HELP)
    .option('--json', 'print JSON')
    .addHelpText('after', EXAMPLES)
    .action(async (model, terms, options) => (await import('./similar.ts')).similar(model, terms, options));
}

import type { RoundOptions } from './types.ts';

type Rule = [isValid: (value: unknown) => boolean, expected: string];

const A_FUNCTION: Rule = [(value) => typeof value === 'function', 'a function'];
const A_FLAG: Rule = [(value) => typeof value === 'boolean', 'true or false'];

function wholeFrom(least: number): Rule {
  return [(value) => Number.isInteger(value) && (value as number) >= least, `a whole number from ${least}`];
}

const RULES: Record<keyof RoundOptions<unknown>, Rule> = {
  process: A_FUNCTION,
  processBatch: A_FUNCTION,
  loss: A_FUNCTION,
  batchLoss: A_FUNCTION,
  rounds: wholeFrom(0),
  dataPerRound: [(value) => typeof value === 'number' && value > 0 && value <= 1, 'above 0 and at most 1'],
  maxThreads: wholeFrom(1),
  autoThreads: A_FLAG,
  shuffle: A_FLAG,
};

/** No compiler has seen a script, and a misspelt option must not pass as a default. */
export function checkRoundOptions<Element>(options: RoundOptions<Element>): void {
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(RULES, name)) {
      throw new TypeError(`A round has no option "${name}". It takes ${Object.keys(RULES).join(', ')}.`);
    }
    const [isValid, expected] = RULES[name as keyof typeof RULES];
    if (value !== undefined && !isValid(value)) {
      throw new TypeError(`The option ${name} must be ${expected}.`);
    }
  }
  if (!options.process === !options.processBatch) throw new TypeError('Give either process or processBatch.');
  if (options.loss && options.batchLoss) throw new TypeError('Give either loss or batchLoss, not both.');
}

import { InvalidArgumentError } from 'commander';

export const ROOT_HELP = 'what relative uris start from (default: COVEY_ROOT, else the current folder)';

export function wholeNumber(text: string): number {
  if (!/^[1-9]\d{0,14}$/.test(text)) throw new InvalidArgumentError('Give a whole number, 1 or more.');
  return Number(text);
}

/** Gathers the values of an option that may be repeated. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function rootOf(options: { root?: string }): string {
  return options.root || process.env.COVEY_ROOT || process.cwd();
}

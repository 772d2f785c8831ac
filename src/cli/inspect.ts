/** `covey inspect`. */
import { stringify } from 'yaml';
import { describeUri } from '../jobs/describe.ts';
import { openStorage } from '../storage/open-storage.ts';
import { resolveUri } from '../storage/uri.ts';
import { rootOf } from './arguments.ts';
import { printResult } from './print.ts';

/** A person sees this many entries of each list; --json has them all. */
const MAX_ENTRIES_SHOWN = 20;

export async function inspect(uri: string, options: { root?: string; json?: boolean }): Promise<void> {
  const description = await describeUri(openStorage(), resolveUri(uri, rootOf(options)));
  const text = options.json
    ? JSON.stringify(description)
    : stringify(description, shortened, { lineWidth: 0 });
  printResult(text.trimEnd());
}

function shortened(_key: unknown, value: unknown): unknown {
  if (!Array.isArray(value) || value.length <= MAX_ENTRIES_SHOWN + 1) return value;
  return [...value.slice(0, MAX_ENTRIES_SHOWN), `… and ${value.length - MAX_ENTRIES_SHOWN} more`];
}

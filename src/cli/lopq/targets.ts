/** The single files that the commands write. */
import { openStorage } from '../../storage/open-storage.ts';
import { UserError } from '../../support/errors.ts';
import { printResult } from '../print.ts';
import { fullUri, type CommonFlags } from './flags.ts';

/** Refuses, before any work, what could not be saved after it. `paths` are by flag. */
export async function checkTargets(
  paths: Record<string, string | undefined>,
  flags: CommonFlags,
): Promise<void> {
  const storage = openStorage();
  const flagOfUri = new Map<string, string>();
  for (const [flag, path] of Object.entries(paths)) {
    if (path === undefined) continue;
    const uri = fullUri(path, flags);
    if (flagOfUri.has(uri)) {
      throw new UserError(`--${flagOfUri.get(uri)} and --${flag} both name ${uri}. Give each its own file.`);
    }
    flagOfUri.set(uri, flag);
    if (await storage.stat(uri)) {
      if (!flags.overwrite) {
        throw new UserError(`--${flag}: ${uri} exists. Choose another name, or add --overwrite.`);
      }
    } else if ((await storage.list(uri)).length > 0) {
      throw new UserError(`--${flag}: ${uri} is a folder. Give the name of a file.`);
    }
    await storage.probe(uri.slice(0, uri.lastIndexOf('/')) || '/');
  }
}

export async function writeTarget(path: string, bytes: Uint8Array, flags: CommonFlags): Promise<void> {
  const uri = fullUri(path, flags);
  await openStorage().write(uri, bytes);
  printResult(`Wrote ${uri}`);
}

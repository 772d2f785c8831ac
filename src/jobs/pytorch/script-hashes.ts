import { readFile } from 'node:fs/promises';
import { pytorchOf, type Job } from '../../api/jobs.ts';
import { sha256 } from '../../support/hash.ts';

/** Of the scripts that a pytorch command names, so that an edited one is not taken for up to date. */
export async function hashScripts(job: Job): Promise<string[] | undefined> {
  const command = pytorchOf(job)?.command;
  if (!command) return undefined;
  const paths = command.flatMap((word) => word.split(/\s+/)).filter((word) => /\.(py|sh)$/.test(word));
  const hashes = await Promise.all(paths.map((path) => readFile(path).then(sha256, () => undefined)));
  return hashes.filter((hash) => hash !== undefined);
}

import { readResult, type Result } from '../storage/results/index.ts';
import type { Storage, StoredFile } from '../storage/storage.ts';
import { UserError } from '../support/errors.ts';

const GLOB_CHARACTER = /[*?[{]/;
/** What Spark, Hadoop, editors and desktops leave beside data. `_name=value` is a partition. */
const NOT_DATA = /^\.|^_[^=]*$|\.crc$|_\$folder\$$|^~\$|^(thumbs\.db|desktop\.ini)$/i;

/** The files of a file, folder or glob, in name order. `field` is where the user wrote the uri. */
export async function listInput(storage: Storage, uri: string, field = 'input.uri'): Promise<StoredFile[]> {
  // A name that exists is taken as it is, even with brackets in it.
  const single = /^s3:\/\/[^/]+$/.test(uri) ? undefined : await storage.stat(uri);
  if (single) return [single];
  const result = await readResult(storage, uri);
  if (result) return resultParts(result);
  let files = dataFiles(uri, await storage.list(uri));
  if (files.length === 0 && GLOB_CHARACTER.test(uri)) files = await listGlob(storage, uri);
  if (files.length === 0) {
    throw new UserError(
      `There are no input files at ${uri}. Check ${field}, and the root if it is relative.`,
    );
  }
  return files;
}

export async function resultParts(result: Result): Promise<StoredFile[]> {
  if (result.manifest.kind === 'model') {
    throw new UserError(
      `${result.folder} holds a model, not rows. Name it in model or input.through instead.`,
    );
  }
  const names = result.manifest.files.map((file) => file.name).filter((name) => !name.startsWith('_'));
  const parts: StoredFile[] = [];
  for (const name of names.toSorted()) parts.push(await result.stat(name));
  return parts;
}

function dataFiles(folder: string, files: StoredFile[]): StoredFile[] {
  return files.filter((file) => !namesBelow(folder, file).some((name) => NOT_DATA.test(name)));
}

function namesBelow(folder: string, file: StoredFile): string[] {
  return file.uri.slice(folder.length).split('/').filter(Boolean);
}

/** A glob may match files, or folders of them. */
async function listGlob(storage: Storage, glob: string): Promise<StoredFile[]> {
  const { default: picomatch } = await import('picomatch');
  const folder = glob.slice(0, glob.lastIndexOf('/', glob.search(GLOB_CHARACTER)));
  const pattern = glob.slice(folder.length + 1).replaceAll(/[()|]/g, '\\$&');
  const matches = picomatch([pattern, `${pattern}/*/**`, `${pattern}/*`], { nonegate: true, posix: true });
  const files = dataFiles(folder, await storage.list(folder || '/'));
  return files.filter((file) => matches(namesBelow(folder, file).join('/')));
}

import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { isS3, resolveUri } from '../src/storage/uri.ts';
import { UserError } from '../src/support/errors.ts';

/** Gives the full uri, and refuses one whose files would vanish with the pod. */
export function durableUri(
  field: string,
  uri: string,
  root: string | undefined,
  durablePaths: string[],
): string {
  const output = resolveUri(uri, root);
  if (isS3(output) || durablePaths.some((volume) => isInside(realPath(output), realPath(volume)))) {
    return output;
  }
  throw new UserError(
    `${field}: ${output} is on the pod's own disk, which vanishes with the pod. ` +
      'Use an s3:// uri, or mount a persistent volume there through spec.template.',
  );
}

function isInside(path: string, folder: string): boolean {
  return relative(folder, path).split(sep)[0] !== '..';
}

/** Follows links as far as the path exists. */
function realPath(path: string): string {
  const full = resolve(path);
  return existsSync(full) ? realpathSync(full) : join(realPath(dirname(full)), basename(full));
}

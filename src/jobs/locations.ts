import { resolveUri } from '../storage/uri.ts';

export function isWithin(uri: string, folder: string): boolean {
  return uri === folder || uri.startsWith(folder.endsWith('/') ? folder : `${folder}/`);
}

/** How results name a file: relative to the root if the job's uri was, so that a root can move. */
export function portableName(uri: string, writtenUri: string, root: string | undefined): string {
  if (/^(\/|[a-z][a-z0-9]*:\/\/)/i.test(writtenUri)) return uri;
  const rootPrefix = resolveUri('.', root).replace(/\/?$/, '/');
  return uri.startsWith(rootPrefix) ? uri.slice(rootPrefix.length) : uri;
}

import type { Job } from '../api/jobs.ts';
import { resolveUri } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';

export interface JobLocations {
  inputUri: string;
  outputUri: string;
  /** How results name a file of the input: relative to the root if the job does, so that a root can move. */
  portableName: (uri: string) => string;
}

export function isWithin(uri: string, folder: string): boolean {
  return uri === folder || uri.startsWith(folder.endsWith('/') ? folder : `${folder}/`);
}

export function locateJob({ spec }: Job, root: string | undefined): JobLocations {
  const inputUri = resolveUri(spec.input.uri, root);
  const outputUri = resolveUri(spec.output.uri, root);
  if (isWithin(inputUri, outputUri)) {
    throw new UserError(
      `spec.output.uri (${outputUri}) holds the input. Give the result a folder of its own.`,
    );
  }
  const isRelative = !/^(\/|[a-z][a-z0-9]*:\/\/)/i.test(spec.input.uri);
  const rootPrefix = isRelative ? resolveUri('.', root).replace(/\/?$/, '/') : undefined;
  const portableName = (uri: string) =>
    rootPrefix && uri.startsWith(rootPrefix) ? uri.slice(rootPrefix.length) : uri;
  return { inputUri, outputUri, portableName };
}

import { posix, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { UserError } from '../support/errors.ts';

const S3_PREFIX = 's3://';
const SCHEME = /^([a-z][a-z0-9+.-]*):\/\//i;
/** Hadoop's names for S3 are accepted too. */
const S3_SCHEMES = new Set(['s3', 's3a', 's3n']);
/** Wider than AWS's rule, since old buckets and other stores allow capitals and underscores. */
const BUCKET_NAME = /^[a-z0-9][\w.-]{1,253}[a-z0-9]$/i;

export function isS3(uri: string): boolean {
  return uri.startsWith(S3_PREFIX);
}

/** The full form of a uri as a user wrote it. With no root, a relative uri is refused. */
export function resolveUri(uri: string, root: string | undefined): string {
  if (uri.includes('\0')) throw new UserError(`The uri ${JSON.stringify(uri)} holds a NUL character.`);
  const scheme = SCHEME.exec(uri)?.[1];
  if (scheme) return resolveWithScheme(uri, scheme.toLowerCase());
  if (uri.startsWith('/')) return resolve(uri);
  if (/^s3[an]?:/i.test(uri)) throw new UserError(`${uri} is not an S3 uri. Write s3://BUCKET/PATH.`);
  if (uri.startsWith('~/')) throw new UserError(`Only a shell knows the ~ in ${uri}. Write the full path.`);
  if (!root) {
    throw new UserError(
      `${uri} is relative, and there is no root. Write it in full, or set COVEY_ROOT ` +
        '(for pods, in the storage Secret) to a folder such as s3://BUCKET/PATH.',
    );
  }
  const fullRoot = resolveUri(root, process.cwd());
  if (!isS3(fullRoot)) return resolve(fullRoot, uri);
  const { bucket, key } = splitS3Uri(fullRoot);
  return s3Uri(bucket, posix.join(key, uri));
}

function resolveWithScheme(uri: string, scheme: string): string {
  const rest = uri.slice(`${scheme}://`.length);
  if (S3_SCHEMES.has(scheme)) {
    const { bucket, key } = splitS3Uri(S3_PREFIX + rest);
    return s3Uri(bucket, key);
  }
  if (scheme === 'file') {
    if (!rest.startsWith('/')) throw new UserError(`${uri} names a host. Write file:///PATH, or just /PATH.`);
    return resolve(pathOfFileUri(rest));
  }
  // Whatever precedes an @ may be a password, and whatever follows a ? a signature.
  const shown = `${scheme}://${rest.replace(/^[^/]*@/, '').replace(/\?.*/s, '')}`;
  throw new UserError(
    `Covey cannot reach ${shown}: it reads files and s3:// uris. ` +
      'Copy the data to S3, or mount it and give its path.',
  );
}

function pathOfFileUri(path: string): string {
  try {
    // In a glob these are characters of the path, not the start of a query or a fragment.
    return fileURLToPath(`file://${path.replaceAll('?', '%3F').replaceAll('#', '%23')}`);
  } catch {
    // A % that starts no escape is part of the name.
    return path;
  }
}

function s3Uri(bucket: string, path: string): string {
  if (/[:@]/.test(bucket)) {
    throw new UserError(
      'An S3 uri holds only a bucket and a path. Put the server in AWS_ENDPOINT_URL, ' +
        'and keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.',
    );
  }
  if (!BUCKET_NAME.test(bucket)) {
    throw new UserError(`"${bucket}" is not the name of a bucket. Write s3://BUCKET/PATH.`);
  }
  const names = posix.normalize(path.replace(/^\/+/, '')).split('/');
  if (names[0] === '..') throw new UserError(`The path ${path} leads out of the bucket ${bucket}.`);
  return joinUri(S3_PREFIX + bucket, ...names.filter((name) => name !== '.'));
}

export function splitS3Uri(uri: string): { bucket: string; key: string } {
  const [bucket = '', ...names] = uri.slice(S3_PREFIX.length).split('/');
  return { bucket, key: names.join('/') };
}

export function joinUri(folder: string, ...names: string[]): string {
  const given = names.filter((name) => name !== '');
  return given.length === 0 ? folder : [folder.replace(/\/$/, ''), ...given].join('/');
}

export function baseName(uri: string): string {
  return uri.slice(uri.lastIndexOf('/') + 1);
}

export function parentOf(uri: string): string {
  return uri.slice(0, uri.lastIndexOf('/')) || '/';
}

/** The path of a file from a folder that holds it, at any depth. */
export function nameWithin(folder: string, uri: string): string {
  return uri.slice(folder.replace(/\/$/, '').length + 1);
}

/** Name order: the same on disk and on S3, in any locale. */
export function byUri(left: { uri: string }, right: { uri: string }): number {
  return Number(left.uri > right.uri) - Number(left.uri < right.uri);
}

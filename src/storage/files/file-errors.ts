import { codeOf, UserError } from '../../support/errors.ts';
import { MissingFileError } from '../errors.ts';

const NO_PERMISSION =
  "permission is denied. Change the owner or mode; for a pod's volume, set securityContext.fsGroup";
const FILE_IN_THE_WAY = 'a file stands where a folder is needed. Move it, or choose another place';

const CAUSES: Record<string, string> = {
  EACCES: NO_PERMISSION,
  EPERM: NO_PERMISSION,
  EROFS: 'the file system is read-only. Choose another place, or mount it for writing',
  ENOSPC: 'the disk is full. Free some space, or choose another place',
  EDQUOT: 'the disk quota is used up. Free some space, or choose another place',
  EFBIG: 'the file is larger than this file system allows. Choose another place',
  ENOTDIR: FILE_IN_THE_WAY,
  EEXIST: FILE_IN_THE_WAY,
  EISDIR: 'it is a folder, where a file is needed',
  ENAMETOOLONG: 'the name is too long',
  ELOOP: 'its symbolic links form a loop',
  ENOENT: 'no file can be made there. Choose another place',
};

export function isAbsent(error: unknown): boolean {
  return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';
}

/** Turns a system error that a person must fix into a UserError, and leaves any other as it is. */
export function explain(error: unknown, action: 'read' | 'write', path: string): unknown {
  if (action === 'read' && isAbsent(error)) return new MissingFileError(path);
  const cause = CAUSES[codeOf(error) ?? ''];
  return cause ? new UserError(`Cannot ${action} ${path}: ${cause}.`) : error;
}

export async function explained<Value>(
  action: 'read' | 'write',
  path: string,
  operation: () => Promise<Value>,
): Promise<Value> {
  try {
    return await operation();
  } catch (error) {
    throw explain(error, action, path);
  }
}

export async function unlessAbsent<Value>(operation: Promise<Value>): Promise<Value | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (isAbsent(error)) return undefined;
    throw error;
  }
}

/**
 * Something the user must change: a field, a file, a credential. Retrying cannot help, so it ends the job
 * at once with exit code 2. The message names the file, place or field, and the remedy.
 */
export class UserError extends Error {
  override name = 'UserError';
}

/** An error as plain data, for threads, pods and queues, which all drop its class. */
export interface ErrorRecord {
  name: string;
  message: string;
  stack?: string;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or library error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function recordError(error: unknown): ErrorRecord {
  if (!(error instanceof Error)) return { name: 'Error', message: String(error) };
  return { name: error.name, message: error.message, stack: error.stack };
}

export function reviveError(record: ErrorRecord): Error {
  const error = record.name === 'UserError' ? new UserError(record.message) : new Error(record.message);
  error.name = record.name;
  if (record.stack) error.stack = record.stack;
  return error;
}

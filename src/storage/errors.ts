import { UserError } from '../support/errors.ts';

export class MissingFileError extends UserError {
  constructor(uri: string) {
    super(`${uri} does not exist. Check the uri, and the root that relative ones start from.`);
  }
}

export class ChangedFileError extends UserError {
  constructor(uri: string) {
    super(`${uri} changed while it was being read. Run again once nothing is writing to it.`);
  }
}

/** Undefined if the file turns out to be gone, or to have another version than the one asked for. */
export async function unlessGone<Value>(reading: Promise<Value>): Promise<Value | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (error instanceof MissingFileError || error instanceof ChangedFileError) return undefined;
    throw error;
  }
}

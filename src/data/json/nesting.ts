import { UserError } from '../../support/errors.ts';
import { LINE_FEED } from '../bytes/input-file.ts';
import { MAX_NESTING } from '../limits.ts';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** With this bit set, square brackets are curly ones. */
const CASE_BIT = 0x20;
const OPENING = 0x7b;
const CLOSING = 0x7d;

/** Passes JSON text on, unless it nests too deeply: DuckDB recurses through it with no limit of its own. */
export async function* limitNesting(
  uri: string,
  text: AsyncIterable<Buffer>,
  isLines: boolean,
): AsyncIterable<Buffer> {
  const state = { depth: 0, inString: false, isEscaped: false };
  for await (const chunk of text) {
    if (deepest(chunk, state, isLines) > MAX_NESTING) throw tooDeep(uri);
    yield chunk;
  }
}

/** The same for one whole JSON value. */
export function checkNesting(name: string, text: Buffer): void {
  if (deepest(text, { depth: 0, inString: false, isEscaped: false }, false) > MAX_NESTING) {
    throw tooDeep(name);
  }
}

function tooDeep(name: string): UserError {
  return new UserError(`${name} nests deeper than the limit of ${MAX_NESTING} levels. Flatten it first.`);
}

function deepest(
  chunk: Buffer,
  state: { depth: number; inString: boolean; isEscaped: boolean },
  isLines: boolean,
): number {
  let { depth, inString, isEscaped } = state;
  let most = depth;
  for (let at = 0; at < chunk.length; at++) {
    const byte = chunk[at]!;
    if (byte === LINE_FEED && isLines) [depth, inString, isEscaped] = [0, false, false];
    else if (isEscaped) isEscaped = false;
    else if (byte === QUOTE) inString = !inString;
    else if (inString) isEscaped = byte === BACKSLASH;
    else if ((byte | CASE_BIT) === OPENING) most = Math.max(most, ++depth);
    else if ((byte | CASE_BIT) === CLOSING) depth = Math.max(0, depth - 1);
  }
  Object.assign(state, { depth, inString, isEscaped });
  return most;
}

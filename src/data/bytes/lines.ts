import { MAX_LINE_BYTES } from '../limits.ts';
import { LINE_FEED, lineTooLong } from './input-file.ts';

/** Regroups UTF-8 text so that every chunk ends in a line feed, the last one too. */
export async function* wholeLines(uri: string, text: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let held: Buffer[] = [];
  let heldBytes = 0;
  for await (const chunk of text) {
    const end = chunk.lastIndexOf(LINE_FEED) + 1;
    if (heldBytes + (end > 0 ? chunk.indexOf(LINE_FEED) : chunk.length) > MAX_LINE_BYTES) {
      throw lineTooLong(uri);
    }
    if (end > 0) {
      // Only the line that spans two chunks is copied.
      const first = heldBytes > 0 ? chunk.indexOf(LINE_FEED) + 1 : 0;
      if (first > 0) yield Buffer.concat([...held, chunk.subarray(0, first)]);
      if (end > first) yield chunk.subarray(first, end);
      held = [];
      heldBytes = 0;
    }
    held.push(chunk.subarray(end));
    heldBytes += chunk.length - end;
  }
  if (heldBytes > 0) yield Buffer.concat([...held, Buffer.of(LINE_FEED)]);
}

/** Every line, blank ones too, without its ending, in groups of no fixed size. */
export async function* splitLines(uri: string, text: AsyncIterable<Buffer>): AsyncIterable<string[]> {
  for await (const chunk of wholeLines(uri, text)) yield chunk.toString().split(/\r*\n/).slice(0, -1);
}

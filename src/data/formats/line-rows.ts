import { UserError } from '../../support/errors.ts';
import type { Records } from './format.ts';
import { attempt, BadRow, type ParsedRow, RowBuilder } from './row-builder.ts';
import type { SplitSource } from './split-source.ts';

/** A fault that a setting must mend, so that skipping its row would only hide it. Its message is whole sentences. */
export class Misreading extends BadRow {}

/** Reads a split that has a row on each line. `parse` gives undefined for a line that is no row. */
export async function* readLineRows(
  source: SplitSource,
  parse: (line: string) => ParsedRow | undefined,
): AsyncIterable<Records> {
  const builder = new RowBuilder();
  let place = 0;
  let lineNumber = 0;
  for await (const lines of source.lines()) {
    for (const line of lines) {
      const row = isBlank(line) ? undefined : attempt(() => parse(line));
      if (row instanceof Misreading) throw await faultAtLine(source, lineNumber, row.message);
      if (row instanceof BadRow) await source.rejectLine(lineNumber, row.message);
      else if (row) builder.add(place, row);
      if (row) place++;
      if (builder.isFull) yield* builder.flush();
      lineNumber++;
    }
  }
  yield* builder.flush();
}

/** DOS programs end a file with Ctrl-Z. */
export function isBlank(line: string): boolean {
  return ['', '\x1a'].includes(line.trim());
}

export async function faultAtLine(source: SplitSource, line: number, sentence: string): Promise<UserError> {
  return new UserError(`${source.file.uri}, ${await source.nameLine(line)}: ${sentence}`);
}

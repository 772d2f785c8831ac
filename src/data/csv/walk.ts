import { UserError } from '../../support/errors.ts';
import { countLineFeeds, LINE_FEED } from '../bytes/input-file.ts';
import { wholeLines } from '../bytes/lines.ts';
import type { SplitSource } from '../formats/split-source.ts';
import { formatBytes, MAX_LINE_BYTES } from '../limits.ts';
import { recordStart } from './boundary.ts';
import type { Dialect } from './dialect.ts';
import { afterLines } from './sample.ts';
import { RecordScanner } from './scanner.ts';

/** Sees each row of a split in turn. The scanner holds its fields. */
export interface RowVisitor {
  /** `problem` is set for a bad row. True ends the walk. */
  row(scanner: RecordScanner, bytes: Buffer, start: number, problem: string | undefined): boolean | void;
  /** The bytes seen so far are about to be let go. */
  flush?(): Promise<void>;
}

/** Goes through the rows of one split of a CSV file. Blank rows and repeats of the header are not rows. */
export class RowWalk {
  readonly #source: SplitSource<Dialect>;
  readonly #visitor: RowVisitor;
  readonly #scanner: RecordScanner;
  readonly #header: Buffer | undefined;
  readonly #width: number;
  #start = 0;
  /** Bytes of UTF-8 from the start of the split to the chunk, and then to the row, at which the walk is. */
  #offset = 0;
  #isStopped = false;

  constructor(source: SplitSource<Dialect>, visitor: RowVisitor) {
    const { details, columns } = source.layout;
    this.#source = source;
    this.#visitor = visitor;
    this.#scanner = new RecordScanner(details);
    this.#width = columns.length;
    this.#header = details.headerText && this.#width > 1 ? Buffer.from(details.headerText) : undefined;
  }

  async run(): Promise<void> {
    const { file, range, layout } = this.#source;
    this.#start = await recordStart(file, range.start, layout.details, this.#width);
    const end = await recordStart(file, range.end, layout.details, this.#width);
    if (this.#start > end) throw this.#cannotCut('its rows cannot be told apart');
    let linesToSkip = range.start === 0 ? layout.details.linesAbove : 0;
    let held: Buffer[] = [];
    let heldBytes = 0;
    for await (const chunk of wholeLines(file.uri, file.text(this.#start, end))) {
      held.push(chunk);
      heldBytes += chunk.length;
      // A long record is scanned again only when it has doubled.
      if (held.length > 1 && heldBytes < Math.min(2 * held[0]!.length, MAX_LINE_BYTES)) continue;
      const bytes = held.length > 1 ? Buffer.concat(held) : chunk;
      const first = afterLines(bytes, linesToSkip);
      linesToSkip -= countLineFeeds(bytes.subarray(0, first));
      const rest = await this.#walk(bytes, first, false);
      if (this.#isStopped) return;
      if (rest.length > MAX_LINE_BYTES) throw await this.#rowTooLong();
      held = rest.length > 0 ? [rest] : [];
      heldBytes = rest.length;
    }
    await this.#finish(Buffer.concat(held), end === file.facts.size);
  }

  async #finish(bytes: Buffer, endsFile: boolean): Promise<void> {
    const rest = await this.#walk(bytes, 0, endsFile);
    if (rest.length > 0 && !this.#isStopped) {
      throw this.#cannotCut(`a quote on ${await this.nameLine()} is still open`);
    }
  }

  /** The line at which the walk stopped. Reads the file again up to there. */
  async nameLine(): Promise<string> {
    const { file } = this.#source;
    let [line, left] = [(await file.linesBefore(this.#start)) + 1, this.#offset];
    for await (const chunk of file.text(this.#start)) {
      line += countLineFeeds(chunk.subarray(0, left));
      left -= chunk.length;
      if (left <= 0) break;
    }
    return `line ${line}`;
  }

  /** Returns the bytes of a last record that is not whole yet. */
  async #walk(bytes: Buffer, first: number, isLast: boolean): Promise<Buffer> {
    const stop = this.#visitRecords(bytes, first, isLast);
    this.#offset += stop;
    await this.#visitor.flush?.();
    return bytes.subarray(stop);
  }

  #visitRecords(bytes: Buffer, first: number, isLast: boolean): number {
    const scanner = this.#scanner;
    let at = first;
    while (at < bytes.length) {
      let next = scanner.scan(bytes, at);
      if (next < 0 && !isLast) break;
      const fault = next < 0 ? 'a quote is never closed, or the file is truncated' : scanner.fault;
      if (next < 0) next = bytes.indexOf(LINE_FEED, at) + 1;
      if (fault || this.#isRow(bytes, at)) {
        this.#isStopped =
          this.#visitor.row(scanner, bytes, at, fault ?? scanner.widthProblem(this.#width)) === true;
        if (this.#isStopped) break;
      }
      at = next;
    }
    return at;
  }

  #isRow(bytes: Buffer, start: number): boolean {
    const scanner = this.#scanner;
    // A pair of quotes is how a table of one column writes a missing value.
    if (scanner.isBlankFrom(0)) return this.#width === 1 && scanner.fields === 1 && scanner.isQuoted[0]!;
    const header = this.#header;
    return header?.length !== scanner.textEnd - start || header.compare(bytes, start, scanner.textEnd) !== 0;
  }

  async #rowTooLong(): Promise<UserError> {
    return new UserError(
      `${this.#source.file.uri}, ${await this.nameLine()}: a quote is still open after the limit of ${formatBytes(MAX_LINE_BYTES)} for a row. Close it, or set input.quote.`,
    );
  }

  #cannotCut(reason: string): UserError {
    return new UserError(
      `${this.#source.file.uri} cannot be cut into splits: ${reason} at a cut. Look for a stray quote, or set input.splitBytes above the file's size.`,
    );
  }
}

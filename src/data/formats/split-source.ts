import { UserError } from '../../support/errors.ts';
import type { InputFile } from '../bytes/input-file.ts';
import { splitLines } from '../bytes/lines.ts';
import type { Layout, ReadSettings, SplitRange } from './format.ts';

/** What a format needs to read one split. */
export class SplitSource<Details = unknown> {
  readonly file: InputFile;
  readonly layout: Layout<Details>;
  readonly range: SplitRange;
  readonly settings: ReadSettings;
  /** The bad rows passed over so far. */
  skipped = 0;

  constructor(file: InputFile, layout: Layout<Details>, range: SplitRange, settings: ReadSettings) {
    this.file = file;
    this.layout = layout;
    this.range = range;
    this.settings = settings;
  }

  get skipsBadRows(): boolean {
    return this.settings.input.onBadRow === 'skip';
  }

  /** The lines that start in the range, blank ones too, decoded and without their endings, in groups. */
  async *lines(): AsyncIterable<string[]> {
    yield* splitLines(this.file.uri, this.text());
  }

  /** The same lines as UTF-8. */
  async *text(): AsyncIterable<Buffer> {
    const { file, range } = this;
    const end = range.end < file.facts.size ? await file.lineStart(range.end) : range.end;
    yield* file.text(await file.lineStart(range.start), end);
  }

  /** Counts a bad row, or throws. `place` is like "row 7"; `problem` is a clause with no full stop. */
  reject(place: string, problem: string): void {
    if (!this.skipsBadRows) {
      throw new UserError(
        `${this.file.uri}, ${place}: ${problem}. Correct the row, or set input.onBadRow to skip.`,
      );
    }
    this.skipped++;
  }

  /** `line` counts this split's lines from 0. The message gives the line of the whole file. */
  async rejectLine(line: number, problem: string): Promise<void> {
    this.reject(this.skipsBadRows ? '' : await this.nameLine(line), problem);
  }

  async nameLine(line: number): Promise<string> {
    const before = await this.file.linesBefore(await this.file.lineStart(this.range.start));
    return `line ${before + line + 1}`;
  }
}

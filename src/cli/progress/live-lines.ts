/** Lines at the foot of a terminal that are redrawn, while all other output passes above them. */
import { stripVTControlCharacters } from 'node:util';

export class LiveLines {
  readonly #write = process.stderr.write.bind(process.stderr);
  readonly #restorers: (() => void)[] = [];
  #shown: string[] = [];
  #isInMidLine = false;

  /** Scripts print from their threads at any time, through these same streams. */
  constructor() {
    for (const stream of [process.stdout, process.stderr].filter(({ isTTY }) => isTTY)) {
      const write = stream.write.bind(stream) as (...values: unknown[]) => boolean;
      stream.write = (chunk: string | Uint8Array, ...rest: unknown[]) => {
        this.draw([]);
        if (chunk.length > 0) this.#isInMidLine = !['\n', 0x0a].includes(chunk.at(-1)!);
        return write(chunk, ...rest);
      };
      this.#restorers.push(() => (stream.write = write));
    }
  }

  get columns(): number {
    return process.stderr.columns || 80;
  }

  get rows(): number {
    return process.stderr.rows || 24;
  }

  draw(lines: string[]): void {
    if (this.#isInMidLine || lines.join('\n') === this.#shown.join('\n')) return;
    // A window that was made narrower has wrapped the old lines.
    const heights = this.#shown.map((line) =>
      Math.ceil(stripVTControlCharacters(line).length / this.columns),
    );
    const height = heights.reduce((sum, rows) => sum + Math.max(1, rows), 0);
    const back = height > 0 ? `\u001B[${height}A\r` : '';
    this.#write(`${back}${lines.map((line) => `\u001B[K${line}\n`).join('')}\u001B[J`);
    this.#shown = lines;
  }

  close(): void {
    this.draw([]);
    for (const restore of this.#restorers) restore();
  }
}

/** The input columns that a CodeJob wrote beside its codes, to show with each neighbour. */
import { z } from 'zod';
import { columnList, inputSpec } from '../../api/input.ts';
import { InputFile } from '../../data/bytes/input-file.ts';
import { splitLines } from '../../data/bytes/lines.ts';
import { planInput } from '../../data/input.ts';
import { copiedAsJson } from '../../data/writers/text.ts';
import type { Storage, StoredFile } from '../../storage/storage.ts';
import { baseName } from '../../storage/uri.ts';
import type { Codes } from './open-codes.ts';
import { readAllSplits, settleHere } from './read-input.ts';
import { TABLE_FIELDS } from './read-codes.ts';

const BLOCK_ROWS = 256;
const jobSettings = z.object({ output: z.object({ format: z.string(), copyColumns: columnList }) });

export class CopiedColumns {
  readonly #names: string[];
  /** A line of JSON for each row, packed so that the garbage collector has few objects to visit. */
  readonly #blocks: Buffer[] = [];
  #lastLines: string[] = [];

  /** Undefined if the job copied none. Rows have the numbers that the list of codes gives them. */
  static async read(storage: Storage, { result, parts }: Codes): Promise<CopiedColumns | undefined> {
    const output = jobSettings.safeParse(result?.manifest.settings).data?.output;
    if (!output) return undefined;
    await result!.verify(parts.map(({ uri }) => baseName(uri)));
    const columns = new CopiedColumns(
      output.copyColumns.map((column) => (typeof column === 'object' ? column.sql : String(column))),
    );
    for (const part of parts.filter(({ size }) => size > 0)) {
      await (output.format === 'tsv' ? columns.#readLines(storage, part) : columns.#readTable(storage, part));
    }
    return columns;
  }

  private constructor(names: string[]) {
    this.#names = names;
  }

  at(row: number): Record<string, unknown> {
    const lines = this.#blocks[Math.floor(row / BLOCK_ROWS)]?.toString().split('\n') ?? this.#lastLines;
    const values = JSON.parse(lines[row % BLOCK_ROWS]!) as unknown[];
    return Object.fromEntries(this.#names.map((name, index) => [name, values[index]]));
  }

  #add(valuesAsJson: string[]): void {
    this.#lastLines.push(`[${valuesAsJson.join(',').replaceAll('\n', ' ')}]`);
    if (this.#lastLines.length < BLOCK_ROWS) return;
    this.#blocks.push(Buffer.from(this.#lastLines.join('\n')));
    this.#lastLines = [];
  }

  async #readLines(storage: Storage, part: StoredFile): Promise<void> {
    const { file } = await InputFile.open(storage, part);
    for await (const lines of splitLines(file.uri, file.text())) {
      for (const line of lines) this.#add(line.split('\t').slice(2));
    }
  }

  /** The copies follow id, coarse and fine. */
  async #readTable(storage: Storage, part: StoredFile): Promise<void> {
    const input = inputSpec.parse({ uri: part.uri, ...TABLE_FIELDS });
    const copyColumns = this.#names.map((_, index) => index + 4);
    const plan = await planInput(storage, { input, files: [part], seed: 0, purpose: 'apply', copyColumns });
    if (plan.rows === 0) return;
    for await (const { count, copied = [] } of readAllSplits(storage, await settleHere(storage, plan))) {
      for (let row = 0; row < count; row++) this.#add(copied.map((column) => copiedAsJson(column, row)));
    }
  }
}

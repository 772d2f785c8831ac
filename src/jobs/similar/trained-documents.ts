/** The document vectors that a TrainJob exported, read a block at a time. */
import { floatsIn } from '../../algorithms/paragraph-vectors/corpus.ts';
import { DOCUMENTS_FOLDER, PREVIEWS_FOLDER } from '../../algorithms/paragraph-vectors/exports.ts';
import { nearestRows } from '../../algorithms/paragraph-vectors/neighbours.ts';
import { InputFile } from '../../data/bytes/input-file.ts';
import { splitLines } from '../../data/bytes/lines.ts';
import { findIds, NPY_HEADER_BYTES, readIds, type IdArray } from '../../data/formats/npy-ids.ts';
import { MIB } from '../../data/limits.ts';
import type { Result } from '../../storage/results/index.ts';
import { damaged } from '../../storage/results/manifest.ts';
import type { Storage } from '../../storage/storage.ts';

const BLOCK_BYTES = 8 * MIB;

export interface SimilarDocument {
  id: string;
  similarity: number;
  /** Its start, if the job saved previews. */
  text?: string;
}

interface Part {
  name: string;
  file: InputFile;
  ids: IdArray;
}

/** Consecutive rows of a part. */
interface Block {
  part: Part;
  first: number;
  count: number;
}

export class TrainedDocuments {
  readonly #storage: Storage;
  readonly #result: Result;
  readonly #rowBytes: number;

  constructor(storage: Storage, result: Result, dimensions: number) {
    this.#storage = storage;
    this.#result = result;
    this.#rowBytes = dimensions * Float32Array.BYTES_PER_ELEMENT;
  }

  /** Of the first document with this id. */
  async vectorOf(id: string): Promise<Float32Array | undefined> {
    for await (const { part, first, count } of this.#blocks()) {
      const rows = Array.from({ length: count }, (_, row) => first + row);
      const found = (await readIds(part.file, part.ids, rows)).indexOf(id);
      if (found >= 0) return this.#valuesOf({ part, first: first + found, count: 1 });
    }
    return undefined;
  }

  /** An exact scan. */
  async nearest(direction: Float64Array, count: number): Promise<SimilarDocument[]> {
    let best: { part: Part; row: number; similarity: number }[] = [];
    for await (const block of this.#blocks()) {
      const found = nearestRows(await this.#valuesOf(block), direction, count);
      const placed = found.map(({ row, similarity }) => ({
        part: block.part,
        row: block.first + row,
        similarity,
      }));
      best = [...best, ...placed].sort((left, right) => right.similarity - left.similarity).slice(0, count);
    }
    const previews = new Map<Part, Map<number, string>>();
    const documents: SimilarDocument[] = [];
    for (const { part, row, similarity } of best) {
      if (!previews.has(part)) {
        const rows = best.filter((other) => other.part === part).map((other) => other.row);
        previews.set(part, await this.#previewsOf(part, new Set(rows)));
      }
      const [id] = await readIds(part.file, part.ids, [row]);
      documents.push({ id: id!, similarity, text: previews.get(part)!.get(row) });
    }
    return documents;
  }

  async *#blocks(): AsyncIterable<Block> {
    const names = this.#result.manifest.files.map((file) => file.name);
    const blockRows = Math.floor(BLOCK_BYTES / this.#rowBytes);
    for (const name of names.filter((listed) => listed.startsWith(`${DOCUMENTS_FOLDER}/`)).toSorted()) {
      const { file, head } = await InputFile.open(this.#storage, await this.#result.stat(name));
      const rows = Number(/'shape': \((\d+),/.exec(head.bytes.toString('latin1', 0, NPY_HEADER_BYTES))?.[1]);
      const ids = rows > 0 && (await findIds(file, NPY_HEADER_BYTES + rows * this.#rowBytes, rows));
      if (!ids) throw damaged(file.uri, 'it does not hold vectors and their ids');
      const part = { name, file, ids };
      for (let first = 0; first < rows; first += blockRows) {
        yield { part, first, count: Math.min(blockRows, rows - first) };
      }
    }
  }

  async #valuesOf({ part, first, count }: Block): Promise<Float32Array> {
    const start = NPY_HEADER_BYTES + first * this.#rowBytes;
    return floatsIn(new Uint8Array(await part.file.read(start, start + count * this.#rowBytes)));
  }

  async #previewsOf(part: Part, rows: Set<number>): Promise<Map<number, string>> {
    const name = part.name.replace(DOCUMENTS_FOLDER, PREVIEWS_FOLDER).replace(/npy$/, 'jsonl');
    const previews = new Map<number, string>();
    if (!this.#result.manifest.files.some((file) => file.name === name)) return previews;
    const { uri, version } = await this.#result.stat(name);
    let row = 0;
    for await (const lines of splitLines(uri, this.#storage.stream(uri, { version }))) {
      for (const line of lines) {
        if (rows.has(row)) previews.set(row, (JSON.parse(line) as { text: string }).text);
        row++;
      }
      if (previews.size === rows.size) break;
    }
    return previews;
  }
}

import { UserError } from '../../support/errors.ts';
import type { FileHead } from '../bytes/input-file.ts';
import { MAX_SPARSE_DIMENSION } from '../limits.ts';
import { wholeFile } from './cutting.ts';
import { recordColumns, type RecordFormat, type Records } from './format.ts';
import { faultAtLine, isBlank, Misreading } from './line-rows.ts';
import { attempt, BadRow, excerpt, RowBuilder, type SparseRow } from './row-builder.ts';
import { inIndexOrder, parseValue, sampleLines, WHOLE_NUMBER, wordsOf } from './sparse-pairs.ts';
import type { SplitSource } from './split-source.ts';

const HEADER_LINES = 3;
/** Each becomes a row, so without a limit a few bytes could ask for rows without end. */
const MAX_EMPTY_DOCUMENTS = 1_000_000;

interface Header {
  documents: number;
  words: number;
  entries: number;
}

function headerOf(lines: string[][]): Header | undefined {
  const isCount = (words: string[]): boolean => words.length === 1 && /^\d{1,15}$/.test(words[0]!);
  const counts = lines.slice(0, HEADER_LINES).filter(isCount);
  const [documents, words, entries] = counts.map(([count]) => Number(count));
  return entries === undefined ? undefined : { documents: documents!, words: words!, entries };
}

function looksLikeUci(head: FileHead): boolean {
  const lines = sampleLines(head);
  const entries = lines.slice(HEADER_LINES);
  const triples = entries.filter((words) => words.length === 3 && WHOLE_NUMBER.test(words[0]!));
  return headerOf(lines) !== undefined && 2 * triples.length > entries.length;
}

/** Joins the lines of each document into one row. A document with no line is a row of zeros. */
class DocumentReader {
  readonly #source: SplitSource<Header>;
  readonly #header: Header;
  readonly #builder = new RowBuilder();
  /** The document being read, from 1. */
  #document = 1;
  /** Undefined once the document has been rejected. */
  #row: SparseRow | undefined = { indices: [], values: [] };
  #emptyDocuments = 0;
  #entries = 0;

  constructor(source: SplitSource<Header>) {
    this.#source = source;
    this.#header = source.layout.details;
  }

  async *read(): AsyncIterable<Records> {
    let lineNumber = -1;
    let headerLeft = HEADER_LINES;
    for await (const lines of this.#source.lines()) {
      for (const line of lines) {
        lineNumber++;
        const words = isBlank(line) ? [] : wordsOf(line);
        if (words.length === 0 || headerLeft-- > 0) continue;
        const document = attempt(() => this.#documentOf(words));
        if (document instanceof BadRow) throw await faultAtLine(this.#source, lineNumber, document.message);
        if (document > this.#document) yield* this.#advanceTo(document);
        const fault = attempt(() => this.#addEntry(words));
        if (fault) await this.#reject(lineNumber, fault);
      }
    }
    this.#checkEntryCount();
    yield* this.#advanceTo(this.#header.documents + 1);
    yield* this.#builder.flush();
  }

  #documentOf(words: string[]): number {
    const document = WHOLE_NUMBER.test(words[0]!) ? Number(words[0]) : 0;
    if (document < 1 || document > this.#header.documents) {
      const range = `from 1 to ${this.#header.documents}`;
      throw new Misreading(
        `${excerpt(words[0]!)} is not a document number ${range}. Correct it, or the header.`,
      );
    }
    if (document < this.#document) {
      throw new Misreading(
        `document ${document} comes after document ${this.#document}. Sort the lines below the header by document.`,
      );
    }
    return document;
  }

  #addEntry(words: string[]): undefined {
    this.#entries++;
    if (!this.#row) return;
    if (words.length !== 3) throw new BadRow('it is not of the form "document word count"');
    const word = WHOLE_NUMBER.test(words[1]!) ? Number(words[1]) : 0;
    if (word < 1 || word > this.#header.words) {
      throw new BadRow(`${excerpt(words[1]!)} is not a word number from 1 to ${this.#header.words}`);
    }
    const count = parseValue(words[2]!);
    if (count < 0) throw new BadRow('the count is negative');
    this.#row.indices.push(word - 1);
    this.#row.values.push(count);
  }

  async #reject(lineNumber: number, fault: BadRow): Promise<void> {
    await this.#source.rejectLine(lineNumber, fault.message);
    this.#row = undefined;
  }

  *#advanceTo(document: number): Iterable<Records> {
    this.#emptyDocuments += document - this.#document - 1;
    if (this.#emptyDocuments > MAX_EMPTY_DOCUMENTS) {
      throw new UserError(
        `${this.#source.file.uri} has more than the limit of ${MAX_EMPTY_DOCUMENTS} documents with no words. ` +
          'Number the documents from 1 without gaps.',
      );
    }
    for (; this.#document < document; this.#document++) {
      if (this.#row) this.#finishDocument(this.#row);
      this.#row = { indices: [], values: [] };
      if (this.#builder.isFull) yield* this.#builder.flush();
    }
  }

  #finishDocument(row: SparseRow): void {
    const sparse = attempt(() => inIndexOrder({ ...row, dimension: this.#header.words }, 'add'));
    if (sparse instanceof BadRow) this.#source.reject(`document ${this.#document}`, sparse.message);
    else this.#builder.add(this.#document - 1, { id: String(this.#document), sparse });
  }

  #checkEntryCount(): void {
    if (this.#entries === this.#header.entries) return;
    throw new UserError(
      `${this.#source.file.uri} has ${this.#entries} entries, but its header states ${this.#header.entries}. ` +
        'If it is truncated, copy it again; otherwise correct the third line.',
    );
  }
}

/** UCI's bag of words: three counts, then `document word count` lines, numbered from 1. */
export const uci: RecordFormat<Header> = {
  kind: 'records',
  name: 'uci',
  recognise: (head) => (looksLikeUci(head) ? 'certain' : undefined),

  async inspect(file, head) {
    const header = headerOf(sampleLines(head));
    if (!header || header.words < 1 || header.words > MAX_SPARSE_DIMENSION) {
      throw new UserError(
        `${file.uri} does not start with three lines that count its documents, words (from 1 to ` +
          `${MAX_SPARSE_DIMENSION}) and entries. Correct them, or input.format.`,
      );
    }
    const columns = recordColumns({ id: true, features: 'sparse' });
    // One split, since only the count of all entries tells a truncated file from empty last documents.
    return {
      layout: { columns, dimension: header.words, details: header },
      ranges: wholeFile(file, header.documents),
    };
  },

  read: (source) => new DocumentReader(source).read(),
};

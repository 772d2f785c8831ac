import { open } from 'node:fs/promises';
import type { InputSpec } from '../../api/input.ts';
import { LINE_FEED, type FileHead } from '../bytes/input-file.ts';
import { cutLines } from '../formats/cutting.ts';
import type { FileColumn } from '../formats/format.ts';
import type { SplitSource } from '../formats/split-source.ts';
import { MIB } from '../limits.ts';
import { PLACE, quoteText } from '../sql/quote.ts';
import { isNumber, parseTypeName } from '../sql/types.ts';
import { countValues, isMostly, isMostlyNumbers } from '../tables/spellings.ts';
import { columnKey, type Relation, type TableFormat } from '../tables/table-format.ts';
import { sniffTable, type Dialect } from './dialect.ts';
import { fitPunctuation, readSample } from './sample.ts';
import type { RecordScanner } from './scanner.ts';
import { SpellingCounter } from './spelling-counter.ts';
import { RowWalk, type RowVisitor } from './walk.ts';

const NEWLINE = Buffer.of(LINE_FEED);
/** More than this are joined first. */
const MOST_PIECES_WRITTEN = 8;
const TELLING_NAME = /\.(csv|tsv|tab)$/;

/** The columns whose type, or way of writing numbers, only all of their values can tell. */
function openColumns(columns: FileColumn[], { delimiter }: Dialect, input: InputSpec): number[] {
  const declared = new Map(
    Object.entries(input.types ?? {}).map(([name, type]) => [columnKey(name), parseTypeName(type)]),
  );
  return [...columns.keys()].filter((index) => {
    const { name, spellings = {} } = columns[index]!;
    const type = declared.get(columnKey(name));
    if (type) {
      return isNumber(type) && !input.decimal && (delimiter !== ',' || spellings.dressed !== undefined);
    }
    const mayBeValues = isMostlyNumbers(spellings) || isMostly(spellings, ['list', 'boolean']);
    return mayBeValues || countValues(spellings) < 20;
  });
}

/** Writes a split as the plain CSV that DuckDB reads: one record a row, each of the full width. */
class Spooler implements RowVisitor {
  rows = 0;
  bytes = 0;
  longestPiece = 0;
  problem: string | undefined;
  readonly rejected: number[] = [];
  readonly #source: SplitSource<Dialect>;
  readonly #write: (pieces: Buffer[]) => Promise<unknown>;
  #pieces: Buffer[] = [];
  /** Rows that are already plain are not copied, but passed on in runs. */
  #run = { bytes: NEWLINE as Buffer, start: 0, end: 0 };

  constructor(source: SplitSource<Dialect>, write: (pieces: Buffer[]) => Promise<unknown>) {
    this.#source = source;
    this.#write = write;
  }

  row(scanner: RecordScanner, bytes: Buffer, start: number, problem: string | undefined): boolean {
    const width = this.#source.layout.columns.length;
    if (problem && !this.#source.skipsBadRows) {
      this.problem = problem;
      return true;
    }
    if (problem) {
      this.rejected.push(this.rows);
      this.#addRewritten(Array.from({ length: width }, () => ''));
    } else if (scanner.isStandard && scanner.fields === width) {
      this.#addPlain(bytes, start, scanner.textEnd);
    } else {
      this.#addRewritten(scanner.texts().slice(0, width));
    }
    this.rows++;
    return false;
  }

  async flush(): Promise<void> {
    this.#endRun();
    const pieces = this.#pieces.length > MOST_PIECES_WRITTEN ? [Buffer.concat(this.#pieces)] : this.#pieces;
    this.#pieces = [];
    for (const piece of pieces) this.bytes += piece.length;
    if (pieces.length > 0) await this.#write(pieces);
  }

  #addPlain(bytes: Buffer, start: number, end: number): void {
    this.longestPiece = Math.max(this.longestPiece, end - start);
    const run = this.#run;
    if (run.bytes === bytes && run.end + 1 === start) {
      run.end = end;
    } else {
      this.#endRun();
      this.#run = { bytes, start, end };
    }
  }

  #addRewritten(texts: string[]): void {
    this.#endRun();
    const quoted = texts.map((text) => `"${text.replaceAll('"', '""')}"`);
    const record = Buffer.from(`${quoted.join(this.#source.layout.details.delimiter)}\n`);
    this.longestPiece = Math.max(this.longestPiece, record.length);
    this.#pieces.push(record);
  }

  #endRun(): void {
    const { bytes, start, end } = this.#run;
    if (end > start && bytes[end] === LINE_FEED) this.#pieces.push(bytes.subarray(start, end + 1));
    else if (end > start) this.#pieces.push(bytes.subarray(start, end), NEWLINE);
    this.#run = { bytes: NEWLINE, start: 0, end: 0 };
  }
}

async function nameRow(source: SplitSource<Dialect>, place: number): Promise<string> {
  let rows = 0;
  const walk = new RowWalk(source, { row: () => rows++ === place });
  await walk.run();
  return walk.nameLine();
}

async function spool(source: SplitSource<Dialect>, path: string): Promise<Spooler> {
  const file = await open(path, 'w');
  try {
    // DuckDB takes its first line for a header, so that it cannot mistake a row for a byte-order mark.
    await file.writeFile(`${source.layout.columns.map(() => 'c').join(source.layout.details.delimiter)}\n`);
    const spooler = new Spooler(source, async (pieces) => {
      for (const piece of pieces) await file.writeFile(piece);
    });
    const walk = new RowWalk(source, spooler);
    await walk.run();
    if (spooler.problem) source.reject(await walk.nameLine(), spooler.problem);
    return spooler;
  } finally {
    await file.close();
  }
}

function relationOf(source: SplitSource<Dialect>, path: string, spooled: Spooler): Relation {
  const { columns, details } = source.layout;
  const lineBytes = Math.max(MIB, spooled.longestPiece + 16);
  const table = `read_csv(${quoteText(path)}, auto_detect = false, header = true, parallel = false, hive_partitioning = false,
    delim = ${quoteText(details.delimiter)}, quote = '"', escape = '"', new_line = '\\n', compression = 'none',
    max_line_size = ${lineBytes}, buffer_size = ${lineBytes * 4},
    columns = {${columns.map((_, index) => `c${index}: 'VARCHAR'`).join(', ')}})`;
  const valueOf = (field: string): string =>
    details.isPadded
      ? `nullif(trim(${field}, ' \t'), '')`
      : `CASE WHEN ${field} < '!' AND regexp_full_match(${field}, '\\s*') THEN NULL ELSE ${field} END`;
  return {
    from: `(SELECT row_number() OVER () - 1 AS ${PLACE}, * FROM ${table})`,
    columns: columns.map(({ name }, index) => ({ name, sql: valueOf(`c${index}`) })),
    rows: spooled.rows,
    bytes: spooled.bytes,
    rejected: spooled.rejected,
    nameRow: (place) => nameRow(source, place),
  };
}

/** The delimiter of a file with no telling name, if its lines are an even table and not prose. */
function likelyDelimiter({ text, lines }: FileHead): string | undefined {
  if (text === undefined || lines.length === 0) return undefined;
  const { punctuation, width, evenness, numbers, records } = fitPunctuation(
    Buffer.from(`${lines.join('\n')}\n`),
    0,
    {},
  );
  const isProse =
    punctuation.delimiter === ',' && numbers === 0 && lines.some((line) => /\w, \w+ \w/.test(line));
  const isTable =
    width > 1 ? evenness >= (numbers > 0 ? 0.6 : 0.9) && (records > 1 || numbers > 0) : numbers >= 0.6;
  return isTable && !isProse ? punctuation.delimiter : undefined;
}

function delimited(name: 'csv' | 'tsv', usualDelimiter: string): TableFormat<Dialect> {
  return {
    kind: 'table',
    name,
    fileNames: name === 'csv' ? /\.csv$/ : /\.(tsv|tab)$/,
    recognise(head) {
      const delimiter = TELLING_NAME.test(head.name) ? undefined : likelyDelimiter(head);
      return delimiter && (delimiter === '\t') === (name === 'tsv') ? 'likely' : undefined;
    },

    async inspect(file, head, { input }) {
      const sample = await readSample(file, input.skipLines);
      const { dialect, columns, bytesAbove } = sniffTable(file.uri, sample, input, usualDelimiter);
      // The first split holds all that is above the rows.
      const ranges = cutLines(file, input).filter((range) => range.start === 0 || range.start > bytesAbove);
      const firstEnd = ranges[1]?.start ?? file.facts.size;
      ranges[0] = { start: 0, end: firstEnd, bytes: firstEnd };
      const needsSurvey = openColumns(columns, dialect, input).length > 0;
      const isHeaderAlone = head.isWhole && head.lines.length === 1 && dialect.headerText !== undefined;
      const marksAreDoubtful = dialect.delimiter === ';';
      return {
        layout: { columns, needsSurvey, marksAreDoubtful, details: dialect },
        ranges: columns.length > 0 && !isHeaderAlone ? ranges : [],
      };
    },

    async survey(source) {
      const { columns, details } = source.layout;
      const { input } = source.settings;
      const fields = openColumns(columns, details, input);
      const counters = fields.map((field) => new SpellingCounter(field, input.nullValues));
      let rows = 0;
      let fatal: string | undefined;
      const walk = new RowWalk(source, {
        row(scanner, bytes, _start, problem) {
          rows++;
          if (!problem) for (const counter of counters) counter.count(scanner, bytes);
          fatal = source.skipsBadRows ? undefined : problem;
          return fatal !== undefined;
        },
      });
      await walk.run();
      if (fatal) source.reject(await walk.nameLine(), fatal);
      return {
        rows,
        columns: fields.map((field, index) => ({
          name: columns[field]!.name,
          spellings: counters[index]!.spellings,
        })),
      };
    },

    async open(source, session) {
      const path = session.scratchPath();
      return relationOf(source, path, await spool(source, path));
    },
  };
}

export const csv = delimited('csv', ',');
export const tsv = delimited('tsv', '\t');

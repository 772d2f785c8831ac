import { stat, writeFile } from 'node:fs/promises';
import { baseName } from '../../storage/uri.ts';
import { UserError } from '../../support/errors.ts';
import type { FileHead } from '../bytes/input-file.ts';
import { wholeLines } from '../bytes/lines.ts';
import { cutLines, wholeFile } from '../formats/cutting.ts';
import type { FileColumn } from '../formats/format.ts';
import type { SplitSource } from '../formats/split-source.ts';
import { MAX_COLUMNS, MAX_LINE_BYTES } from '../limits.ts';
import { PLACE, quoteText } from '../sql/quote.ts';
import type { Session } from '../sql/session.ts';
import { addSpellings, type Spelling } from '../tables/spellings.ts';
import { columnKey, type Relation, type TableFormat } from '../tables/table-format.ts';
import { limitNesting } from './nesting.ts';
import { isNumberListShape, mergeShapes, parseShape, type JsonShape } from './shape.ts';

/** The column that holds a row that is a bare list. */
const BARE_LIST = 'features';
const IS_OBJECT = `starts_with(json, '{')`;
const IS_ROW = `coalesce(${IS_OBJECT} OR starts_with(json, '['), false)`;
const NOT_A_ROW = 'it is not a whole JSON object or list, or the file is truncated';
const LONG_INTEGER = String.raw`[:,\[]\s*(-?\d{19,})\s*[,\]}]`;
const SCALAR_SPELLINGS: Record<string, Spelling> = { DOUBLE: 'real', BOOLEAN: 'boolean', VARCHAR: 'text' };

interface JsonDetails {
  /** As DuckDB names them: a value a line, one list of rows, or values one after another. */
  layout: 'newline_delimited' | 'array' | 'unstructured';
}

interface SpooledJson {
  /** Has the columns PLACE and json. A line that is not JSON is null. */
  from: string;
  rows: number;
  bytes: number;
}

/** A survey and the read that follows it in the same session share one copy. */
const spooledBySource = new WeakMap<SplitSource, Promise<SpooledJson>>();

function spool(source: SplitSource<JsonDetails>, session: Session): Promise<SpooledJson> {
  if (!spooledBySource.has(source)) spooledBySource.set(source, copyToScratch(source, session));
  return spooledBySource.get(source)!;
}

async function copyToScratch(source: SplitSource<JsonDetails>, session: Session): Promise<SpooledJson> {
  const { uri } = source.file;
  const { layout } = source.layout.details;
  const isLines = layout === 'newline_delimited';
  const path = session.scratchPath();
  await writeFile(path, limitNesting(uri, isLines ? wholeLines(uri, source.text()) : source.text(), isLines));
  const { size } = await stat(path);
  let values = `read_json_objects(${quoteText(path)}, format = '${layout}', ignore_errors = ${isLines},
    compression = 'uncompressed', hive_partitioning = false, maximum_object_size = ${Math.min(size + 1, MAX_LINE_BYTES)})`;
  const count = async (): Promise<number> =>
    Number((await session.rows(`SELECT count(*) FROM ${values}`))[0]![0]);
  let rows = await count();
  // One of Spark's parts may hold a single row, and is never a wrapper.
  const mayWrap = layout === 'unstructured' && rows === 1 && !baseName(uri).startsWith('part-');
  const wrapped = mayWrap && (await wrappedRows(session, values));
  if (wrapped) {
    values = `(SELECT unnest(json_extract(json_extract(json, ${pointerTo(wrapped)}), '$[*]')) AS json FROM ${values})`;
    rows = await count();
  }
  return { from: `(SELECT row_number() OVER () - 1 AS ${PLACE}, json FROM ${values})`, rows, bytes: size };
}

/** The key of the rows in a file like {"count": 2, "items": [{…}, {…}]}. */
async function wrappedRows(session: Session, values: string): Promise<string | undefined> {
  const [row] = await session.rows(`SELECT json_structure(json) FROM ${values}`);
  const members = membersOf(parseShape(row![0]!, false));
  if (members.some(([name]) => columnKey(name) === 'id')) return undefined;
  const lists = members.filter(([, shape]) => typeof shape === 'object' && 'element' in shape);
  const [key, shape] = lists.length === 1 ? lists[0]! : [];
  return typeof (shape as { element: JsonShape } | undefined)?.element === 'object' ? key : undefined;
}

function pointerTo(key: string): string {
  return quoteText(`/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`);
}

function membersOf(shape: JsonShape): [string, JsonShape][] {
  if (typeof shape === 'string') return [];
  return 'members' in shape ? shape.members : [[BARE_LIST, shape]];
}

function spellingOf(shape: JsonShape): Spelling | undefined {
  if (typeof shape === 'string') return shape === 'NULL' ? undefined : (SCALAR_SPELLINGS[shape] ?? 'integer');
  if (isNumberListShape(shape)) return 'list';
  return 'element' in shape && shape.element === 'NULL' ? undefined : 'text';
}

async function surveyColumns(uri: string, session: Session, from: string): Promise<FileColumn[]> {
  const hasLong = `list_bool_or([TRY_CAST(n AS BIGINT) IS NULL FOR n IN regexp_extract_all(json, '${LONG_INTEGER}', 1)])`;
  const groups = session.stream(`
    SELECT json_structure(json)::VARCHAR, coalesce(${hasLong}, false)::DOUBLE, count(*)::DOUBLE
    FROM ${from} WHERE ${IS_ROW} GROUP BY 1, 2 ORDER BY min(${PLACE})`);
  const columns = new Map<string, FileColumn>();
  let sawLong = false;
  for await (const chunk of groups) {
    const [isLong, counts] = [chunk.columns[1]!.doubles(), chunk.columns[2]!.doubles()];
    chunk.columns[0]!.texts().forEach((structure, group) => {
      sawLong ||= isLong[group] === 1;
      addMembers(uri, columns, membersOf(parseShape(structure!, isLong[group] === 1)), counts[group]!);
    });
  }
  if (sawLong) await countLongIntegers(session, from, [...columns.values()]);
  return [...columns.values()];
}

function addMembers(
  uri: string,
  columns: Map<string, FileColumn>,
  members: [string, JsonShape][],
  rows: number,
): void {
  if (new Set(members.map(([name]) => columnKey(name))).size < members.length) {
    throw new UserError(
      `${uri} has a row with two keys that differ only in case or padding. Rename one of them.`,
    );
  }
  for (const [name, shape] of members) {
    const known = columns.get(name);
    const spelling = spellingOf(shape);
    const spellings = addSpellings([known?.spellings, spelling && { [spelling]: rows }]);
    columns.set(name, { name, spellings, shape: mergeShapes(known?.shape ?? 'NULL', shape) });
  }
  if (columns.size > MAX_COLUMNS) {
    throw new UserError(`${uri} has more than the limit of ${MAX_COLUMNS} columns.`);
  }
}

/** Whole numbers past 64 bits keep their digits only as text. */
async function countLongIntegers(session: Session, from: string, columns: FileColumn[]): Promise<void> {
  const counts = columns.map(({ name }) => {
    const text = `json_extract(json, ${pointerTo(name)})::VARCHAR`;
    return `count(*) FILTER (regexp_full_match(${text}, '-?\\d+') AND TRY_CAST(${text} AS BIGINT) IS NULL)`;
  });
  const [found] = await session.rows(`SELECT ${counts.join(', ')} FROM ${from} WHERE ${IS_OBJECT}`);
  columns.forEach((column, index) => {
    if (found![index] !== '0') column.spellings!.digits = Number(found![index]);
  });
}

async function nameRow(source: SplitSource<JsonDetails>, place: number): Promise<string> {
  if (source.layout.details.layout !== 'newline_delimited') return `row ${place} (counting from 0)`;
  let [line, rows] = [0, 0];
  for await (const lines of source.lines()) {
    for (const text of lines) {
      if (/[^ \t\v\f\r]/.test(text) && rows++ === place) return source.nameLine(line);
      line++;
    }
  }
  return source.nameLine(line);
}

async function open(source: SplitSource<JsonDetails>, session: Session, keys: string[]): Promise<Relation> {
  const { from, rows, bytes } = await spool(source, session);
  const object = `CASE WHEN ${IS_OBJECT} THEN json END`;
  const members =
    keys.length > 0 ? `json_extract_string(${object}, [${keys.map(pointerTo).join(', ')}])` : 'NULL';
  const orBareList = (name: string, sql: string): string =>
    name === BARE_LIST ? `CASE WHEN ${IS_OBJECT} THEN ${sql} ELSE json::VARCHAR END` : sql;
  return {
    from: `(SELECT *, ${members} AS members FROM ${from})`,
    columns: keys.map((name, index) => ({
      name,
      sql: orBareList(name, `members[${index + 1}]`),
    })),
    rows,
    bytes,
    fault: { when: `NOT ${IS_ROW}`, problem: NOT_A_ROW },
    nameRow: (place) => nameRow(source, place),
  };
}

/** Whether the text, which may go on, starts as JSON rows do. */
function startsAsJson(text: string): boolean {
  return /^\s*(\[\s*)?(\{\s*("(?:[^"\\\n]|\\.)*"\s*:|\})|\[\s*(-?\d[\d.eE+-]*\s*[,\]]|\]))/.test(text);
}

/** Tells a value a line from one document. Undefined when the first line is all there is to see. */
function hasValuePerLine({ lines }: FileHead): boolean | undefined {
  const isWhole = (line: string): boolean => /^\s*(\{.*\}|\[.*\])\s*$/s.test(line);
  if (lines.length < 2) return /^\s*\[\s*[{[]/.test(lines[0] ?? '') ? false : undefined;
  const wholeLines = lines.slice(0, 20).filter((line) => isWhole(line) && !/^\s/.test(line));
  return isWhole(lines[0]!) || (!/^\s*(\[|\{\s*$)/.test(lines[0]!) && wholeLines.length > 0);
}

function jsonFormat(name: 'json' | 'jsonl'): TableFormat<JsonDetails> {
  const fileNames = name === 'json' ? /\.json$/ : /\.(jsonl|ndjson|jsonlines)$/;
  return {
    kind: 'table',
    name,
    fileNames,
    recognise(head) {
      if (!startsAsJson(head.text ?? '')) return undefined;
      const isLines = hasValuePerLine(head);
      if (isLines === undefined) return name === 'json' ? 'likely' : undefined;
      // A table whose first column is a list starts in the same way.
      const isCertain = head.text!.trimStart().startsWith('{') || head.name.includes('json');
      if (isLines !== (name === 'jsonl')) return undefined;
      return isCertain ? 'certain' : 'likely';
    },

    async inspect(file, head, { input }) {
      if (input.names) {
        throw new UserError(`input.names does not apply to ${file.uri}: JSON names its own columns.`);
      }
      const isLines = name === 'jsonl' || hasValuePerLine(head) === true;
      const document = /^\s*\[\s*([{[\]]|$)/.test(head.text ?? '') ? 'array' : 'unstructured';
      return {
        layout: {
          columns: [],
          needsSurvey: true,
          details: { layout: isLines ? 'newline_delimited' : document },
        },
        ranges: isLines ? cutLines(file, input) : wholeFile(file),
      };
    },

    async survey(source, lazySession) {
      const session = await lazySession();
      const { from, rows } = await spool(source, session);
      if (!source.skipsBadRows) {
        const [bad] = await session.rows(`SELECT ${PLACE} FROM ${from} WHERE NOT ${IS_ROW} LIMIT 1`);
        if (bad) source.reject(await nameRow(source, Number(bad[0])), NOT_A_ROW);
      }
      return { rows, columns: await surveyColumns(source.file.uri, session, from) };
    },

    open,
  };
}

export const json = jsonFormat('json');
export const jsonl = jsonFormat('jsonl');

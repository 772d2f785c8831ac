import type { InputSpec } from '../../api/input.ts';
import { UserError } from '../../support/errors.ts';
import type { InputFile } from '../bytes/input-file.ts';
import { splitLines } from '../bytes/lines.ts';
import { readPickledVector } from '../pickle/read-pickle.ts';
import { cutLines } from './cutting.ts';
import { checkDimension } from './fixed-rows.ts';
import { recordColumns, type RecordFormat } from './format.ts';
import { isBlank, readLineRows } from './line-rows.ts';
import { attempt, BadRow, checkFinite, commonest, type ParsedRow } from './row-builder.ts';

const SAMPLE_ROWS = 9;
const NOT_BASE64 = /[^A-Za-z0-9+/=]/;
/** Protocols 2 to 5 announce themselves; 0 and 1 start with numpy's name or with a list. */
// oxlint-disable-next-line no-control-regex
const PICKLE_START = /^(\x80[^\x06-\xff]|cnumpy|\(lp?\d*\n?[FI]|]q.\()/s;

interface Shape {
  hasIds: boolean;
  dimension: number;
}

interface Fields {
  id: string | undefined;
  encoded: string;
}

function fieldsOf(line: string): Fields {
  // Files that were joined keep their byte-order marks.
  const { id, encoded } = splitFields(line.replace(/^\ufeff/, '').trimEnd());
  // b'…' is what Python 3 prints for bytes that were not decoded.
  return { id, encoded: unquoted(encoded.trim()).replace(/^b'(.*)'$/, '$1') };
}

/** After a tab, later columns are ignored, as the original does. A spreadsheet saves commas and quotes. */
function splitFields(line: string): Fields {
  const [first, second] = line.split('\t', 2) as [string, string?];
  if (second !== undefined) return { id: second.startsWith('"') ? unquoted(first) : first, encoded: second };
  const at = Math.max(line.lastIndexOf(','), line.lastIndexOf(';'));
  const id = line.slice(0, at);
  const isOneField = at >= 0 && (unquoted(id) !== id || !id.includes(line[at]!));
  return isOneField ? { id: unquoted(id), encoded: line.slice(at + 1) } : { id: undefined, encoded: line };
}

function unquoted(field: string): string {
  const isQuoted = field.length > 1 && field.startsWith('"') && field.endsWith('"');
  return isQuoted ? field.slice(1, -1).replaceAll('""', '"') : field;
}

function isHeader(line: string, { header }: InputSpec): boolean {
  return (
    header ?? (/^(\w*id|key|name|index|)$/i.test(fieldsOf(line).id?.trim() ?? '?') && !holdsPickle(line))
  );
}

function holdsPickle(line: string): boolean {
  const start = fieldsOf(line).encoded.slice(0, 64);
  const isBase64 = start.length >= 16 && !NOT_BASE64.test(start);
  return isBase64 && PICKLE_START.test(Buffer.from(start, 'base64').toString('latin1'));
}

function parseLine(line: string): ParsedRow {
  const { id, encoded } = fieldsOf(line);
  // Node's decoder passes over other characters, which would shift all that follows.
  if (NOT_BASE64.test(encoded)) throw new BadRow('it is not an id, a tab and base64');
  try {
    return { id, dense: readPickledVector(Buffer.from(encoded, 'base64')) };
  } catch (error) {
    throw error instanceof UserError ? new BadRow(error.message) : error;
  }
}

function checkRow(row: ParsedRow, { hasIds, dimension }: Shape): ParsedRow {
  if (hasIds !== (row.id !== undefined)) {
    throw new BadRow(`it has ${hasIds ? 'no' : 'an'} id, unlike the first rows`);
  }
  if (row.dense!.length !== dimension) {
    throw new BadRow(`its dimension is ${row.dense!.length}, but that of the first rows is ${dimension}`);
  }
  checkFinite(row.dense!);
  return row;
}

/** Undefined for a file of blank lines. A few rows vote, so that a bad first one can be skipped. */
async function findShape(file: InputFile): Promise<Shape | undefined> {
  const sample: string[] = [];
  for await (const lines of splitLines(file.uri, file.text())) {
    sample.push(...lines.filter((line) => !isBlank(line)).slice(0, SAMPLE_ROWS - sample.length));
    if (sample.length === SAMPLE_ROWS) break;
  }
  const outcomes = sample.map((line) => attempt(() => parseLine(line)));
  const shapes = outcomes.flatMap((row) =>
    row instanceof BadRow ? [] : { hasIds: row.id !== undefined, dimension: row.dense!.length },
  );
  if (shapes.length > 0 || !(outcomes[0] instanceof BadRow)) return commonest(shapes);
  throw new UserError(
    `${file.uri}, first row: ${outcomes[0].message}. Each line needs a pickled vector of numbers.`,
  );
}

/** The input of LOPQ on Spark: `id<TAB>base64(pickle(vector))`, or the base64 alone. */
export const pickleRows: RecordFormat<Shape> = {
  kind: 'records',
  name: 'pickleRows',
  recognise({ lines }) {
    const sample = lines.slice(0, SAMPLE_ROWS);
    return sample.length > 0 && 2 * sample.filter(holdsPickle).length >= sample.length
      ? 'certain'
      : undefined;
  },

  async inspect(file, _head, { input }) {
    const shape = await findShape(file);
    if (!shape) return { layout: { columns: [], details: { hasIds: false, dimension: 0 } }, ranges: [] };
    checkDimension(file.uri, shape.dimension);
    const columns = recordColumns({ id: shape.hasIds, features: 'float64' });
    return { layout: { columns, dimension: shape.dimension, details: shape }, ranges: cutLines(file, input) };
  },

  read(source) {
    let isFirst = source.range.start === 0;
    return readLineRows(source, (line) => {
      const isRow = !isFirst || !isHeader(line, source.settings.input);
      isFirst = false;
      return isRow ? checkRow(parseLine(line), source.layout.details) : undefined;
    });
  },
};

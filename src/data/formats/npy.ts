import { UserError } from '../../support/errors.ts';
import { rowsPerBatch } from '../rows.ts';
import { checkBodySize, cutRows, type FixedRows } from './cutting.ts';
import { decodeElements, ELEMENT_TYPES, elementBytes } from './elements.ts';
import { checkDimension, denseRecords, readFixedRows } from './fixed-rows.ts';
import { recordColumns, type RecordFormat, type Records } from './format.ts';
import { findIds, NPY_MAGIC, readIds, type IdArray } from './npy-ids.ts';
import type { SplitSource } from './split-source.ts';

interface NpyHeader extends FixedRows {
  rows: number;
  dimension: number;
  code: string;
  isBigEndian: boolean;
  isColumnMajor: boolean;
  ids?: IdArray;
}

function readHeaderText(uri: string, bytes: Buffer): { text: string; headerBytes: number } {
  if (bytes.length < 12 || bytes.toString('latin1', 0, 6) !== NPY_MAGIC) {
    throw new UserError(
      `${uri} does not start as an npy file does. Save it with numpy.save, or set input.format.`,
    );
  }
  const headerBytes = bytes[6] === 1 ? 10 + bytes.readUInt16LE(8) : 12 + bytes.readUInt32LE(8);
  if (headerBytes > bytes.length) {
    throw new UserError(`${uri} is truncated, or its npy header passes the limit of 64 KiB. Save it again.`);
  }
  return { text: bytes.toString('latin1', 10, headerBytes), headerBytes };
}

function parseHeader(uri: string, bytes: Buffer): NpyHeader {
  const { text, headerBytes } = readHeaderText(uri, bytes);
  const [, byteOrder, code = ''] = /['"]descr['"]: *['"]([<>|=])(\w+)['"]/.exec(text) ?? [];
  const order = /['"]fortran_order['"]: *(True|False)/.exec(text)?.[1];
  const shape = /['"]shape['"]: *\(([\dL, ]*)\)/.exec(text)?.[1]?.match(/\d+/g);
  if (!Object.hasOwn(ELEMENT_TYPES, code) || !order || !shape) {
    throw new UserError(
      `${uri} does not hold an array of plain numbers. Save it again after .astype('float32'), with a row per vector.`,
    );
  }
  const [rows, ...rowShape] = shape.map(Number) as [number, ...number[]];
  const dimension = rowShape.reduce((product, length) => product * length, 1);
  checkDimension(uri, dimension);
  if (order === 'True' && rowShape.length > 1) {
    throw new UserError(
      `${uri} has more than two axes in Fortran order. Save it again after numpy.ascontiguousarray.`,
    );
  }
  const rowBytes = dimension * elementBytes(code);
  const isColumnMajor = order === 'True';
  return { headerBytes, rowBytes, rows, dimension, code, isBigEndian: byteOrder === '>', isColumnMajor };
}

/** Gathers the split's stretch of every column. Its range is where the rows would be in a row-major file. */
async function* readColumnMajor(source: SplitSource<NpyHeader>): AsyncIterable<Records> {
  const { file, range } = source;
  const header = source.layout.details;
  const size = elementBytes(header.code);
  const whole = range.rows === header.rows && !header.ids ? await file.whole() : undefined;
  if (whole) checkBodySize(file.uri, header, whole.length - header.headerBytes);
  const firstRow = whole ? 0 : (range.start - header.headerBytes) / header.rowBytes;
  const columns: Buffer[] = [];
  for (let column = 0; column < header.dimension; column++) {
    const start = header.headerBytes + (column * header.rows + firstRow) * size;
    const end = start + range.rows! * size;
    columns.push(whole?.subarray(start, end) ?? (await file.read(start, end)));
  }
  const batchRows = rowsPerBatch(header.dimension);
  for (let place = 0; place < range.rows!; place += batchRows) {
    const count = Math.min(batchRows, range.rows! - place);
    const bytes = new Uint8Array(count * header.rowBytes);
    columns.forEach((stored, column) => {
      for (let at = 0; at < count * size; at++) {
        bytes[Math.floor(at / size) * header.rowBytes + column * size + (at % size)] =
          stored[place * size + at]!;
      }
    });
    yield denseRecords(source, header, decodeElements(bytes, header.code, header.isBigEndian), place);
  }
}

/** numpy's own format. The first axis is the rows; further axes are flattened. */
export const npy: RecordFormat<NpyHeader> = {
  kind: 'records',
  name: 'npy',
  fileNames: /\.npy$/,
  recognise: ({ bytes }) => (bytes.toString('latin1', 0, 6) === NPY_MAGIC ? 'certain' : undefined),

  async inspect(file, head, { input }) {
    const header = parseHeader(file.uri, head.bytes);
    const matrixEnd = header.headerBytes + header.rows * header.rowBytes;
    header.ids = await findIds(file, matrixEnd, header.rows);
    if (header.ids) header.trailerBytes = file.facts.size - matrixEnd;
    const columns = recordColumns({
      id: header.ids !== undefined,
      features: ELEMENT_TYPES[header.code]!.column,
    });
    return {
      layout: { columns, dimension: header.dimension, details: header },
      ranges: cutRows(file, input, header),
    };
  },

  async *read(source) {
    const { file, range, layout } = source;
    const header = layout.details;
    const all = header.isColumnMajor
      ? readColumnMajor(source)
      : readFixedRows(source, header, (bytes) => decodeElements(bytes, header.code, header.isBigEndian));
    const firstRow = (range.start - header.headerBytes) / header.rowBytes;
    for await (const records of all) {
      const ids =
        header.ids &&
        (await readIds(
          file,
          header.ids,
          Array.from(records.places, (place) => firstRow + place),
        ));
      yield { ...records, ids };
    }
  },
};

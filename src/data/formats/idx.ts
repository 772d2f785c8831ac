import { UserError } from '../../support/errors.ts';
import { cutRows, type FixedRows } from './cutting.ts';
import { decodeElements, ELEMENT_TYPES, elementBytes } from './elements.ts';
import { checkDimension, readFixedRows } from './fixed-rows.ts';
import { recordColumns, type RecordFormat } from './format.ts';

/** The third byte of the file, and numpy's code for that type. */
const ELEMENT_CODES: Record<number, string> = { 8: 'u1', 9: 'i1', 11: 'i2', 12: 'i4', 13: 'f4', 14: 'f8' };
const MAGIC_BYTES = 4;

interface IdxHeader extends FixedRows {
  code: string;
}

function elementCodeOf(bytes: Buffer): string | undefined {
  const hasMagic = bytes.length >= MAGIC_BYTES && bytes.readUInt16BE() === 0 && bytes[3]! > 0;
  return hasMagic ? ELEMENT_CODES[bytes[2]!] : undefined;
}

/** MNIST's format: two zero bytes, a type, a number of axes, their lengths and the values, all big-endian. */
export const idx: RecordFormat<IdxHeader> = {
  kind: 'records',
  name: 'idx',
  fileNames: /[.-]idx(\d-ubyte)?$/,
  recognise: ({ bytes }) => (elementCodeOf(bytes) ? 'certain' : undefined),

  async inspect(file, { bytes }, { input }) {
    const code = elementCodeOf(bytes);
    if (!code) throw new UserError(`${file.uri} does not start as an IDX file does. Check input.format.`);
    const axes = bytes[3]!;
    const headerBytes = MAGIC_BYTES + 4 * axes;
    if (bytes.length < headerBytes) {
      throw new UserError(`${file.uri} is truncated: it ends inside its header. Copy the file again.`);
    }
    const [rows, ...rowShape] = Array.from({ length: axes }, (_, axis) =>
      bytes.readUInt32BE(MAGIC_BYTES + 4 * axis),
    );
    const dimension = rowShape.reduce((product, length) => product * length, 1);
    checkDimension(file.uri, dimension);
    const header = { headerBytes, rowBytes: dimension * elementBytes(code), rows, code };
    const columns = recordColumns({ features: ELEMENT_TYPES[code]!.column });
    return { layout: { columns, dimension, details: header }, ranges: cutRows(file, input, header) };
  },

  read(source) {
    const header = source.layout.details;
    return readFixedRows(source, header, (bytes) => decodeElements(bytes, header.code, true));
  },
};

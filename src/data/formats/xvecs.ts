import { UserError } from '../../support/errors.ts';
import type { FileHead } from '../bytes/input-file.ts';
import { MAX_DENSE_DIMENSION } from '../limits.ts';
import { cutRows, type FixedRows } from './cutting.ts';
import { checkDimension, nameRow, readFixedRows } from './fixed-rows.ts';
import { recordColumns, type RecordFormat } from './format.ts';

const PREFIX_BYTES = 4;
const ELEMENTS = { fvecs: Float32Array, ivecs: Int32Array, bvecs: Uint8Array };

type Name = keyof typeof ELEMENTS;

/** Whether the same dimension stands at the start of every row in sight. */
function rowsLineUp({ bytes, isWhole }: FileHead, elementBytes: number): boolean {
  const dimension = bytes.length > PREFIX_BYTES ? bytes.readInt32LE() : 0;
  if (dimension < 1 || dimension > MAX_DENSE_DIMENSION) return false;
  const rowBytes = PREFIX_BYTES + dimension * elementBytes;
  if (isWhole ? bytes.length % rowBytes !== 0 : rowBytes + PREFIX_BYTES > bytes.length) return false;
  for (let at = 0; at + PREFIX_BYTES <= bytes.length; at += rowBytes) {
    if (bytes.readInt32LE(at) !== dimension) return false;
  }
  return true;
}

/** Read as floats, whole numbers of any usual size would be smaller than 1e-19, or NaN. */
function holdsIntegers({ bytes }: FileHead): boolean {
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    if (Math.abs(bytes.readInt32LE(at)) >= 2 ** 29) return false;
  }
  return true;
}

function guessName(head: FileHead): Name | undefined {
  if (rowsLineUp(head, 1)) return 'bvecs';
  if (!rowsLineUp(head, 4)) return undefined;
  return holdsIntegers(head) ? 'ivecs' : 'fvecs';
}

/** Each row is its dimension, as a little-endian int32, and then its values. */
function xvecs(name: Name): RecordFormat<FixedRows> {
  const Elements = ELEMENTS[name];
  return {
    kind: 'records',
    name,
    fileNames: new RegExp(`\\.${name}$`),
    recognise: (head) => (guessName(head) === name ? 'likely' : undefined),

    async inspect(file, head, { input }) {
      if (head.bytes.length < PREFIX_BYTES) {
        throw new UserError(`${file.uri} is truncated: it ends inside its first row. Copy the file again.`);
      }
      const dimension = head.bytes.readInt32LE();
      checkDimension(file.uri, dimension);
      const guess = guessName(head);
      if (guess && !rowsLineUp(head, Elements.BYTES_PER_ELEMENT)) {
        throw new UserError(
          `${file.uri} is laid out as ${guess}, not ${name}. Set input.format to ${guess}.`,
        );
      }
      const shape = { headerBytes: 0, rowBytes: PREFIX_BYTES + dimension * Elements.BYTES_PER_ELEMENT };
      const columns = recordColumns({ features: name === 'fvecs' ? 'float32' : 'int32' });
      return { layout: { columns, dimension, details: shape }, ranges: cutRows(file, input, shape) };
    },

    read(source) {
      const { details: shape, dimension } = source.layout;
      const valueBytes = shape.rowBytes - PREFIX_BYTES;
      return readFixedRows(source, shape, (bytes, place) => {
        const count = bytes.length / shape.rowBytes;
        const packed = new Uint8Array(count * valueBytes);
        for (let row = 0, at = 0; row < count; row++, at += shape.rowBytes) {
          if (bytes.readInt32LE(at) !== dimension) {
            throw new UserError(
              `${source.file.uri}, ${nameRow(source, shape, place + row)}: its dimension is ` +
                `${bytes.readInt32LE(at)}, but the first row's is ${dimension}. All rows must have the same.`,
            );
          }
          bytes.copy(packed, row * valueBytes, at + PREFIX_BYTES, at + shape.rowBytes);
        }
        return new Elements(packed.buffer);
      });
    },
  };
}

export const fvecs = xvecs('fvecs');
export const ivecs = xvecs('ivecs');
export const bvecs = xvecs('bvecs');

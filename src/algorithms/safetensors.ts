import { z } from 'zod';
import { widenHalf } from '../data/formats/elements.ts';
import type { FloatArray } from '../kernels/kernels.ts';
import { UserError } from '../support/errors.ts';

export interface Tensor<Values = FloatArray> {
  shape: number[];
  /** Row-major. */
  values: Values;
}

export interface TensorFile<Values = FloatArray> {
  tensors: Record<string, Tensor<Values>>;
  metadata: Record<string, string>;
}

const LENGTH_BYTES = 8;
const MOST_HEADER_BYTES = 1024 * 1024;
const ARRAY_TYPES = {
  F32: Float32Array,
  F64: Float64Array,
  I32: Int32Array,
  I64: BigInt64Array,
  F16: Uint16Array,
  BF16: Uint16Array,
};
type DataType = keyof typeof ARRAY_TYPES;

const size = z.int().min(0);
const tensorEntry = z.object({
  dtype: z.enum(Object.keys(ARRAY_TYPES) as DataType[]),
  shape: z.array(size).max(8),
  data_offsets: z.tuple([size, size]),
});
const headerSchema = z
  .object({ __metadata__: z.record(z.string(), z.string()).optional() })
  .catchall(tensorEntry);

export function bytesOf(values: ArrayBufferView): Uint8Array {
  return new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
}

export function writeSafetensors({
  tensors,
  metadata,
}: TensorFile<FloatArray | Int32Array | BigInt64Array>): Uint8Array {
  const header: Record<string, unknown> = { __metadata__: metadata };
  let offset = 0;
  for (const [name, { shape, values }] of Object.entries(tensors)) {
    const [dtype] = Object.entries(ARRAY_TYPES).find(([, Type]) => values instanceof Type)!;
    header[name] = { dtype, shape, data_offsets: [offset, offset + values.byteLength] };
    offset += values.byteLength;
  }
  const text = Buffer.from(JSON.stringify(header));
  // Spaces pad the header, so that readers which map the file find aligned values.
  const start = Buffer.alloc(LENGTH_BYTES + Math.ceil(text.length / 8) * 8, ' ');
  start.writeBigUInt64LE(BigInt(start.length - LENGTH_BYTES));
  start.set(text, LENGTH_BYTES);
  return Buffer.concat([start, ...Object.values(tensors).map(({ values }) => bytesOf(values))]);
}

export function damagedModel(fileName: string, problem: string): UserError {
  return new UserError(`${fileName} is not a usable model: ${problem}. Copy it again, or train it again.`);
}

/** Integers come as float64, and 16-bit floats as float32. */
export function readSafetensors(bytes: Uint8Array | undefined, fileName: string): TensorFile {
  if (!bytes) throw damagedModel(fileName, 'the file is missing');
  const file = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const headerBytes = file.length < LENGTH_BYTES ? Infinity : Number(file.readBigUInt64LE());
  const header =
    headerBytes <= MOST_HEADER_BYTES && parseHeader(file.subarray(LENGTH_BYTES).subarray(0, headerBytes));
  if (!header) {
    throw damagedModel(fileName, 'it has no safetensors header of float tensors, of at most 1 MiB');
  }

  const { __metadata__: metadata = {}, ...entries } = header;
  const data = file.subarray(LENGTH_BYTES + headerBytes);
  let bytesLeft = data.length;
  const tensors = Object.entries(entries).map(([name, { dtype, shape, data_offsets: offsets }]) => {
    const length = shape.reduce((product, extent) => product * extent, 1);
    const content = data.subarray(...offsets);
    bytesLeft -= content.length;
    if (bytesLeft < 0 || content.length !== length * ARRAY_TYPES[dtype].BYTES_PER_ELEMENT) {
      throw damagedModel(fileName, `the bytes of "${name}" do not match its shape`);
    }
    const stored = new ARRAY_TYPES[dtype](length);
    bytesOf(stored).set(content);
    const values = widened(stored, dtype);
    if (!allFinite(values)) throw damagedModel(fileName, `"${name}" holds NaN or infinity`);
    return [name, { shape, values }] as const;
  });
  return { tensors: Object.fromEntries(tensors), metadata };
}

/** Such a file starts with the length of its header, which is far under 2^32, and then a JSON object. */
export function startsLikeSafetensors(bytes: Uint8Array): boolean {
  return (
    bytes[LENGTH_BYTES] === '{'.charCodeAt(0) && bytes.subarray(4, LENGTH_BYTES).every((byte) => byte === 0)
  );
}

function widened(stored: InstanceType<(typeof ARRAY_TYPES)[DataType]>, dtype: DataType): FloatArray {
  if (stored instanceof Int32Array) return new Float64Array(stored);
  if (stored instanceof BigInt64Array) return Float64Array.from(stored, Number);
  if (!(stored instanceof Uint16Array)) return stored;
  // A bfloat16 is the upper half of a float32.
  if (dtype === 'BF16') return new Float32Array(new Uint32Array(stored).map((bits) => bits << 16).buffer);
  return Float32Array.from(stored, widenHalf);
}

export function allFinite(values: FloatArray): boolean {
  for (let index = 0; index < values.length; index++) if (!Number.isFinite(values[index])) return false;
  return true;
}

function parseHeader(text: Buffer): z.output<typeof headerSchema> | undefined {
  try {
    return headerSchema.parse(JSON.parse(text.toString()));
  } catch {
    return undefined;
  }
}

import { z } from 'zod';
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
const ARRAY_TYPES = { F32: Float32Array, F64: Float64Array, I32: Int32Array };

const size = z.int().min(0);
const tensorEntry = z.object({
  dtype: z.enum(['F32', 'F64', 'I32']),
  shape: z.array(size).max(8),
  data_offsets: z.tuple([size, size]),
});
const headerSchema = z
  .object({ __metadata__: z.record(z.string(), z.string()).optional() })
  .catchall(tensorEntry);

export function bytesOf(values: ArrayBufferView): Uint8Array {
  return new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
}

export function writeSafetensors({ tensors, metadata }: TensorFile<FloatArray | Int32Array>): Uint8Array {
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

/** Integers come as float64, which holds them exactly. */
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
    const values = new ARRAY_TYPES[dtype](length);
    bytesOf(values).set(content);
    if (values instanceof Int32Array) return [name, { shape, values: new Float64Array(values) }] as const;
    if (!allFinite(values)) throw damagedModel(fileName, `"${name}" holds NaN or infinity`);
    return [name, { shape, values }] as const;
  });
  return { tensors: Object.fromEntries(tensors), metadata };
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

import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Reader, Type } from 'protobufjs';
import { packageFolder } from '../../support/package-folder.ts';
import { allFinite, bytesOf, damagedModel } from '../safetensors.ts';
import { HALVES, type Quantizer } from './quantizer.ts';

interface Entry {
  values: Float32Array;
  shape?: number[];
}

interface LopqMessage {
  D: number;
  V: number;
  M: number;
  num_subquantizers: number;
  Cs: Entry[];
  Rs: Entry[];
  mus: Entry[];
  subs: Entry[];
}

/** Field 1, as a run of packed values. */
const PACKED_VALUES_TAG = 0x0a;

let loadedType: Type | undefined;

/**
 * Packed floats are, on the wire, the bytes of a Float32Array. The library would pass each through a JavaScript
 * number, which for a large model takes longer than all else in opening it.
 */
function messageType(): Type {
  if (loadedType) return loadedType;
  const { Root } = createRequire(import.meta.url)('protobufjs') as typeof import('protobufjs');
  const schema = new Root().loadSync(join(packageFolder, 'proto/lopq.proto'), { keepCase: true });
  for (const name of ['Vector', 'Matrix']) {
    const type = schema.lookupType(name).setup();
    const encode = type.encode.bind(type);
    const decode = type.decode.bind(type);
    type.encode = ({ values, shape }: Entry, writer) =>
      encode({ shape }, writer!.uint32(PACKED_VALUES_TAG).bytes(bytesOf(values)));
    type.decode = ((reader: Reader, length: number) => {
      const end = reader.pos + length;
      const packed =
        reader.buf[reader.pos] === PACKED_VALUES_TAG && length > 0
          ? reader.skip(1).bytes()
          : new Uint8Array();
      const rest = decode(reader, end - reader.pos) as unknown as { values: number[]; shape?: number[] };
      return { values: joinValues(packed, rest.values), shape: rest.shape };
    }) as unknown as Type['decode'];
  }
  return (loadedType = schema.lookupType('LOPQModelParams'));
}

function joinValues(packed: Uint8Array, others: number[]): Float32Array {
  const values = new Float32Array(packed.length / Float32Array.BYTES_PER_ELEMENT + others.length);
  bytesOf(values).set(packed);
  values.set(others, values.length - others.length);
  return values;
}

export function writeLopqFile(quantizer: Quantizer): Uint8Array {
  const { dimension, coarseClusters, subquantizers, subquantizerClusters, rotations } = quantizer;
  const half = dimension / HALVES;
  const message: LopqMessage = {
    D: dimension,
    V: coarseClusters,
    M: subquantizers,
    num_subquantizers: subquantizerClusters,
    Cs: cut(quantizer.coarseCentroids, [coarseClusters, half]),
    Rs: cut(rotations?.matrices, [half, half]),
    mus: cut(rotations?.means, [1, half]),
    subs: cut(quantizer.fineCentroids, [subquantizerClusters, dimension / subquantizers]),
  };
  return messageType().encode(message).finish();
}

function cut(values: Float32Array | undefined, shape: [number, number]): Entry[] {
  if (!values) return [];
  const size = shape[0] * shape[1];
  return Array.from({ length: values.length / size }, (_, index) => ({
    values: values.subarray(index * size, (index + 1) * size),
    shape,
  }));
}

/** Sizes come from the shapes: files exist whose header disagrees. Only a partial model needs its header. */
export function readLopqFile(bytes: Uint8Array, fileName: string): Quantizer {
  const message = decode(bytes, fileName);
  const joined = (field: 'Cs' | 'Rs' | 'mus' | 'subs', count: number, shape: number[]): Float32Array =>
    joinEntries(message[field], { count, shape }, (problem) =>
      damagedModel(fileName, `its ${field} ${problem}`),
    );

  const [coarseClusters, half] = shapeOf(message.Cs);
  const quantizer: Quantizer = {
    dimension: half * HALVES,
    coarseClusters,
    subquantizers: message.M,
    subquantizerClusters: message.num_subquantizers,
    coarseCentroids: joined('Cs', HALVES, [coarseClusters, half]),
  };
  if (message.Rs.length + message.mus.length + message.subs.length === 0) return quantizer;
  // The original saves 0 / 0 as the mean of an empty cluster.
  for (const mean of message.mus) if (mean.values.every(Number.isNaN)) mean.values.fill(0);
  quantizer.rotations = {
    matrices: joined('Rs', HALVES * coarseClusters, [half, half]),
    means: joined('mus', HALVES * coarseClusters, [half]),
  };
  if (message.subs.length === 0) return quantizer;

  const [subquantizerClusters, width] = shapeOf(message.subs);
  if (half % width !== 0) {
    throw damagedModel(fileName, `its subs of width ${width} do not fill a half of ${half}`);
  }
  const subquantizers = quantizer.dimension / width;
  const fineCentroids = joined('subs', subquantizers, [subquantizerClusters, width]);
  return { ...quantizer, subquantizers, subquantizerClusters, fineCentroids };
}

function decode(bytes: Uint8Array, fileName: string): LopqMessage {
  const type = messageType();
  try {
    return type.decode(bytes) as unknown as LopqMessage;
  } catch {
    throw damagedModel(fileName, 'it is cut short, or is not a .lopq file');
  }
}

function shapeOf(matrices: Entry[]): [number, number] {
  const [rows = 0, columns = 0] = matrices[0]?.shape ?? [];
  return [rows, columns];
}

function joinEntries(
  entries: Entry[],
  { count, shape }: { count: number; shape: number[] },
  refusal: (problem: string) => Error,
): Float32Array {
  if (entries.length !== count) throw refusal(`should have ${count} entries, not ${entries.length}`);
  const size = shape.reduce((product, extent) => product * extent);
  if (size === 0) throw refusal('are empty');
  const fits = (entry: Entry): boolean =>
    entry.values.length === size && String(entry.shape ?? shape) === String(shape);
  if (!entries.every(fits)) throw refusal(`should each hold ${shape.join(' × ')} values`);
  const values = new Float32Array(count * size);
  for (const [index, entry] of entries.entries()) values.set(entry.values, index * size);
  if (!allFinite(values)) throw refusal('hold NaN or infinity');
  return values;
}

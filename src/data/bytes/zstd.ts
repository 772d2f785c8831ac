import { Decompress } from 'fzstd';
import loadXxHash from 'xxhash-wasm';
import { formatBytes, MAX_ZSTD_WINDOW_BYTES } from '../limits.ts';
import { ByteReader } from './byte-reader.ts';
import { DamagedStream } from './damaged-stream.ts';

const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const REPEATED_BYTE_BLOCK = 1;

let xxHash: ReturnType<typeof loadXxHash> | undefined;

/**
 * fzstd decodes the blocks. It neither checks sums nor bounds its output, so the frames are walked here
 * and it is handed one block, of at most 128 KiB unpacked, at a time.
 */
export async function* unzstd(packed: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const reader = new ByteReader(packed);
  try {
    while (!(await reader.atEnd())) {
      const magic = await take(reader, 4);
      if (magic.readUInt32LE() === FRAME_MAGIC) yield* unpackFrame(reader, magic);
      else if (magic.readUInt32LE() >>> 4 === SKIPPABLE_MAGIC) await skipFrame(reader);
      else throw new DamagedStream('other data follows its last frame');
    }
  } finally {
    await reader.close();
  }
}

async function take(reader: ByteReader, size: number): Promise<Buffer> {
  const bytes = await reader.take(size);
  if (bytes.length < size) throw new DamagedStream('unexpected end of file');
  return bytes;
}

async function skipFrame(reader: ByteReader): Promise<void> {
  const size = (await take(reader, 4)).readUInt32LE();
  if ((await reader.skip(size)) < size) throw new DamagedStream('unexpected end of file');
}

async function readFrameHeader(reader: ByteReader) {
  const descriptor = await take(reader, 1);
  const flags = descriptor[0]!;
  const isSingleSegment = (flags & 0x20) !== 0;
  if ((flags & 3) !== 0) throw new DamagedStream('it needs a dictionary');
  const window = await take(reader, isSingleSegment ? 0 : 1);
  const size = await take(reader, [isSingleSegment ? 1 : 0, 2, 4, 8][flags >> 6]!);
  const contentBytes = size.reduceRight((sum, byte) => sum * 256 + byte, 0) + (size.length === 2 ? 256 : 0);
  const windowBytes = isSingleSegment
    ? contentBytes
    : 2 ** (10 + (window[0]! >> 3)) * (1 + (window[0]! & 7) / 8);
  if (windowBytes > MAX_ZSTD_WINDOW_BYTES) {
    throw new DamagedStream(`its window is larger than the limit of ${formatBytes(MAX_ZSTD_WINDOW_BYTES)}`);
  }
  return {
    bytes: Buffer.concat([descriptor, window, size]),
    contentBytes: size.length > 0 ? contentBytes : undefined,
    hasChecksum: (flags & 4) !== 0,
  };
}

async function* unpackFrame(reader: ByteReader, magic: Buffer): AsyncIterable<Buffer> {
  const header = await readFrameHeader(reader);
  const hash = (await (xxHash ??= loadXxHash())).create64();
  const unpacked: Buffer[] = [];
  const decoder = new Decompress((bytes) => unpacked.push(Buffer.from(bytes)));
  let pending = [magic, header.bytes];
  let unpackedBytes = 0;
  let checksum: Buffer | undefined;
  for (let isLast = false; !isLast; pending = []) {
    const blockHeader = await take(reader, 3);
    const bits = blockHeader.readUIntLE(0, 3);
    isLast = (bits & 1) === 1;
    pending.push(blockHeader, await take(reader, ((bits >> 1) & 3) === REPEATED_BYTE_BLOCK ? 1 : bits >> 3));
    if (isLast && header.hasChecksum) pending.push((checksum = await take(reader, 4)));
    try {
      decoder.push(new Uint8Array(Buffer.concat(pending)), isLast);
    } catch {
      throw new DamagedStream('a block is invalid');
    }
    for (const bytes of unpacked.splice(0)) {
      hash.update(bytes);
      unpackedBytes += bytes.length;
      yield bytes;
    }
  }
  const sumDiffers = checksum && checksum.readUInt32LE() !== Number(BigInt.asUintN(32, hash.digest()));
  if (sumDiffers || unpackedBytes !== (header.contentBytes ?? unpackedBytes)) {
    throw new DamagedStream('incorrect data check');
  }
}

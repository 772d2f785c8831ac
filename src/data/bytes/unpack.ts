import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { StoredFile } from '../../storage/storage.ts';
import { codeOf, messageOf, UserError } from '../../support/errors.ts';
import { formatBytes, maxUnpackedBytes } from '../limits.ts';
import { DamagedStream } from './damaged-stream.ts';

export type Compression = 'none' | 'gzip' | 'zstd';

const GUNZIP_CHUNK_BYTES = 512 * 1024;

const UNREAD_SIGNATURES: [RegExp, string][] = [
  [/^504b0304/, 'a zip archive (as .zip, .npz and .xlsx files are)'],
  [/^425a683.314159265359/, 'packed with bzip2'],
  [/^fd377a585a00/, 'packed with xz'],
  [/^04224d18/, 'packed with lz4'],
  [/^d0cf11e0a1b11ae1/, 'an Excel workbook'],
  [/^894844460d0a1a0a/, 'an HDF5 file'],
  [/^.{514}7573746172(00|202000)/, 'a tar archive'],
];

export function detectCompression(head: Buffer): Compression {
  const hex = head.toString('hex', 0, 4);
  if (hex.startsWith('1f8b08')) return 'gzip';
  return /^(28b52ffd|5.2a4d18)/.test(hex) ? 'zstd' : 'none';
}

/** Names the containers that people often have and Covey does not open. */
export function refuseOtherContainers(uri: string, head: Buffer): void {
  const hex = head.toString('hex', 0, 266);
  const found = UNREAD_SIGNATURES.find(([signature]) => signature.test(hex));
  if (found) {
    throw new UserError(
      `${uri} is ${found[1]}, which Covey does not open. Unpack or export it first; gzip and zstd are read as they are.`,
    );
  }
}

export async function* unpack(
  file: StoredFile,
  compression: Exclude<Compression, 'none'>,
  packed: AsyncIterable<Buffer>,
): AsyncIterable<Buffer> {
  const limit = maxUnpackedBytes(file.size);
  let total = 0;
  try {
    const chunks = compression === 'gzip' ? gunzip(packed) : (await import('./zstd.ts')).unzstd(packed);
    for await (const chunk of chunks) {
      total += chunk.length;
      if (total > limit) {
        throw new UserError(
          `${file.uri} unpacks to more than ${formatBytes(limit)}, the limit for a file of its size. Unpack it first.`,
        );
      }
      yield chunk;
    }
  } catch (error) {
    if (!(error instanceof DamagedStream) && !codeOf(error)?.startsWith('Z_')) throw error;
    const reason = messageOf(error);
    const state = reason === 'unexpected end of file' ? 'is truncated' : `cannot be unpacked`;
    throw new UserError(`${file.uri} ${state} (${compression}: ${reason}). Copy or pack the file again.`);
  }
}

function gunzip(packed: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  // A failure on either side reaches the reader, through the stream that is returned.
  return pipeline(
    Readable.from(packed, { highWaterMark: 1 }),
    createGunzip({ chunkSize: GUNZIP_CHUNK_BYTES }),
    () => {},
  );
}

export const MIB = 2 ** 20;
export const GIB = 2 ** 30;

/** A line of text, or a record of a table, and so also any one field. */
export const MAX_LINE_BYTES = 64 * MIB;
export const MAX_COLUMNS = 16_384;
export const MAX_DENSE_DIMENSION = 2 ** 20;
export const MAX_SPARSE_DIMENSION = 2 ** 31 - 1;
export const MAX_NESTING = 32;
export const MAX_CATEGORIES = 1000;
export const MAX_PARQUET_FOOTER_BYTES = 256 * MIB;
export const MAX_ZSTD_WINDOW_BYTES = 128 * MIB;
/** For the few things that cannot be read in pieces. */
export const MAX_WHOLE_FILE_BYTES = GIB;

const MAX_UNPACKED_BYTES = 1024 * GIB;
/** gzip cannot pass 1,032 to 1; zstd can, but only on one value repeated without end. */
const MAX_UNPACKED_RATIO = 2000;

export function maxUnpackedBytes(packedBytes: number): number {
  return Math.min(MAX_UNPACKED_BYTES, Math.max(GIB, packedBytes * MAX_UNPACKED_RATIO));
}

export function formatBytes(bytes: number): string {
  return bytes >= GIB ? `${Math.round(bytes / GIB)} GiB` : `${Math.round(bytes / MIB)} MiB`;
}

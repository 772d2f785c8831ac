import { FileStorage } from './files/file-storage.ts';
import type { Storage } from './storage.ts';
import { isS3 } from './uri.ts';

/**
 * Files and S3, chosen by each uri. The S3 library and settings are loaded only when one needs them.
 * `warn` hears of an outage that lasts, which would otherwise look like a hang.
 */
export function openStorage(
  variables: Record<string, string | undefined> = process.env,
  warn?: (message: string) => void,
): Storage {
  const files = new FileStorage();
  let s3: Promise<Storage> | undefined;

  async function storeOf(uri: string): Promise<Storage> {
    if (!isS3(uri)) return files;
    s3 ??= import('./s3/s3-storage.ts').then(({ S3Storage }) => new S3Storage(variables, { warn }));
    return s3;
  }

  return {
    stat: async (uri) => (await storeOf(uri)).stat(uri),
    list: async (uri) => (await storeOf(uri)).list(uri),
    read: async (uri, options) => (await storeOf(uri)).read(uri, options),
    async *stream(uri, options) {
      yield* (await storeOf(uri)).stream(uri, options);
    },
    write: async (uri, content) => (await storeOf(uri)).write(uri, content),
    writeIfUnchanged: async (uri, ...rest) => (await storeOf(uri)).writeIfUnchanged(uri, ...rest),
    copy: async (fromUri, toUri) => (await storeOf(fromUri)).copy(fromUri, toUri),
    remove: async (uri, version) => (await storeOf(uri)).remove(uri, version),
    prune: async (uri) => (await storeOf(uri)).prune(uri),
    isLink: async (uri) => (await storeOf(uri)).isLink(uri),
    probe: async (uri) => (await storeOf(uri)).probe(uri),
  };
}

import type { Storage, StoredFile } from '../../storage/storage.ts';
import { joinUri } from '../../storage/uri.ts';
import { UserError } from '../../support/errors.ts';

export const MAX_MODEL_FILE_BYTES = 2 ** 31 - 1;

/** The files of a pretrained model, wherever they are. */
export interface ModelSource {
  /** For messages. */
  name: string;
  /** Undefined when there is no such file. */
  read(path: string): Promise<Uint8Array | undefined>;
  /** Another model of the same hub, if it can be had. */
  sibling?(name: string): Promise<ModelSource | undefined>;
}

export function folderSource(storage: Storage, folder: string): ModelSource {
  return {
    name: folder,
    async read(path) {
      const file = await storage.stat(joinUri(folder, path));
      return file && readModelFile(storage, file);
    },
  };
}

export function readModelFile(storage: Storage, file: StoredFile): Promise<Buffer> {
  if (file.size <= MAX_MODEL_FILE_BYTES) return storage.read(file.uri);
  throw new UserError(`${file.uri} is over 2 GiB, the limit for a model file. Is it a data file?`);
}

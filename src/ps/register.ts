import { unlessGone } from '../storage/errors.ts';
import { openStorage } from '../storage/open-storage.ts';
import type { Storage } from '../storage/storage.ts';
import type { Register } from './contract.ts';

type Stored = Awaited<ReturnType<Register['read']>>;

/** For servers in one thread. */
export function memoryRegister(): Register {
  let stored: Stored;
  return {
    read: async () => stored,
    async replace(text, version) {
      if (version !== stored?.version) return false;
      stored = { text, version: String(Number(version ?? 0) + 1) };
      return true;
    },
  };
}

/** A file or an S3 object that all the servers can reach, by its full uri. */
export function storageRegister(uri: string, storage: Storage = openStorage()): Register {
  let last: Stored;
  return {
    async read() {
      for (;;) {
        const version = (await storage.stat(uri))?.version;
        if (version === undefined) return undefined;
        if (version === last?.version) return last;
        const bytes = await unlessGone(storage.read(uri, { version }));
        if (bytes) return (last = { text: bytes.toString(), version });
      }
    },
    replace: (text, version) => storage.writeIfUnchanged(uri, Buffer.from(text), version),
  };
}

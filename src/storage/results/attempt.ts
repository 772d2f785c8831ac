import { createHash } from 'node:crypto';
import { unlessGone } from '../errors.ts';
import type { Storage } from '../storage.ts';
import { joinUri } from '../uri.ts';
import { ATTEMPTS_FOLDER, type ResultFile, staysInFolder } from './manifest.ts';
import { finishCommit } from './publish.ts';
import { attemptOf, findWork, removeWork, uniqueFolder } from './work.ts';

export interface StagedFile extends ResultFile {
  /** Where it waits, from the result's folder. */
  path: string;
}

/** Work towards a result. No reader sees it, and a later run that opens the same name can go on with it. */
export interface Attempt {
  /** Every call writes to a place of its own, so a worker that fell behind overwrites nothing. */
  stage(fileName: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<StagedFile>;
  /** Keeps a checkpoint or a receipt until the commit. The last write of a name wins. */
  saveNote(name: string, content: Uint8Array): Promise<void>;
  /** Saves a note unless it exists, and gives the content that stands: the first writer's. */
  claimNote(name: string, content: Uint8Array): Promise<Buffer>;
  loadNote(name: string): Promise<Buffer | undefined>;
  /** Removes the attempt's notes and staged files, for every process that has it open. */
  discard(): Promise<void>;
}

export function openAttempt(storage: Storage, folder: string, name: string): Attempt {
  if (name.includes('/')) throw new Error(`The attempt name ${name} holds a slash.`);
  const attemptPath = `${ATTEMPTS_FOLDER}/${checked(name)}`;
  const noteUri = (note: string): string => joinUri(folder, attemptPath, 'notes', checked(note));
  const loadNote = async (note: string): Promise<Buffer | undefined> =>
    unlessGone(storage.read(noteUri(note)));

  return {
    async stage(fileName, content) {
      const path = `${uniqueFolder(attemptPath, 'staged')}/${checked(fileName)}`;
      const hash = createHash('sha256');
      let size = 0;
      async function* measured(): AsyncGenerator<Uint8Array> {
        for await (const chunk of content instanceof Uint8Array ? [content] : content) {
          hash.update(chunk);
          size += chunk.length;
          yield chunk;
        }
      }
      await storage.write(joinUri(folder, path), measured());
      return { name: fileName, size, sha256: hash.digest('hex'), path };
    },
    saveNote: async (note, content) => storage.write(noteUri(note), content),
    loadNote,
    async claimNote(note, content) {
      for (;;) {
        if (await storage.writeIfUnchanged(noteUri(note), content, undefined)) return Buffer.from(content);
        const standing = await loadNote(note);
        if (standing) return standing;
      }
    },
    async discard() {
      const work = await findWork(storage, folder, (path) => attemptOf(path) === attemptPath);
      // Another run may have committed these very files, and not yet published them.
      await finishCommit(storage, folder);
      await removeWork(storage, folder, work);
    },
  };
}

function checked(name: string): string {
  if (!staysInFolder(name)) throw new Error(`${JSON.stringify(name)} cannot name a file of an attempt.`);
  return name;
}

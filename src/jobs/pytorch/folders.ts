/** Moves whole files between storage and the local folders that a command works in. */
import { createWriteStream } from 'node:fs';
import { mkdir, readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';

export interface LocalFile {
  /** Its path within the folder. */
  name: string;
  /** Changes when the content does. */
  version: string;
}

/** Links to files count as files. The command may be removing some meanwhile. */
export async function filesIn(folder: string): Promise<LocalFile[]> {
  const files: LocalFile[] = [];
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) {
      for (const file of await filesIn(path)) files.push({ ...file, name: join(entry.name, file.name) });
    } else {
      const version = await versionOf(path);
      if (version) files.push({ name: entry.name, version });
    }
  }
  return files;
}

/** Undefined unless there is a file. */
export async function versionOf(path: string): Promise<string | undefined> {
  const facts = await stat(path, { bigint: true }).catch(() => undefined);
  return facts?.isFile() ? `${facts.ino}/${facts.size}/${facts.mtimeNs}` : undefined;
}

export async function saveAs(path: string, content: AsyncIterable<Uint8Array>): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await pipeline(content, createWriteStream(path));
}

/** A long transfer must not look like a hang. */
export async function* withSignsOfLife(
  content: AsyncIterable<Uint8Array>,
  onChunk: () => void,
): AsyncGenerator<Uint8Array> {
  for await (const chunk of content) {
    onChunk();
    yield chunk;
  }
}

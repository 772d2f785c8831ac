import { mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export async function makeScratchFolder(): Promise<string> {
  return realpath(await mkdtemp(join(tmpdir(), 'covey-')));
}

export function removeScratchFolder(folder: string): Promise<void> {
  return rm(folder, { recursive: true, force: true });
}

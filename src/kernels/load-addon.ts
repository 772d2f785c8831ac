import { accessSync, constants, existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { packageFolder } from '../support/package-folder.ts';
import type { Kernels } from './kernels.ts';

/** The paths that this processor can run, fastest first. */
export type Addon = Record<string, Kernels>;

interface Builder {
  addonName(): string;
  installedAddon(): string;
  buildAddon(target: string): void;
}

const require = createRequire(import.meta.url);

export function loadAddon(file: string): Addon {
  return require(file) as Addon;
}

/** The file of an addon that loads: built at install time, else on an earlier use, else now. */
export function findOrBuildAddon(): string {
  const builder = require(join(packageFolder, 'src/kernels/native/build.cjs')) as Builder;
  const installed = builder.installedAddon();
  if (canLoad(installed)) return installed;
  const cached = join(cacheFolder(), builder.addonName());
  if (canLoad(cached)) return cached;
  builder.buildAddon(cached);
  loadAddon(cached);
  return cached;
}

/** A file built for another C library, or damaged, is passed over. */
function canLoad(file: string): boolean {
  try {
    return existsSync(file) && Boolean(loadAddon(file));
  } catch {
    return false;
  }
}

function cacheFolder(): string {
  try {
    const folder = resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'covey');
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.W_OK);
    return folder;
  } catch {
    // Never a fixed name under /tmp, where another user could have put code of their own.
    const folder = mkdtempSync(join(tmpdir(), 'covey-kernels-'));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
    return folder;
  }
}

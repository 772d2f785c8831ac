/** Keeps a copy of the first worker's checkpoint folder in the job's attempt, and hands it to every worker. */
import { constants, createReadStream } from 'node:fs';
import { copyFile, mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { openAttempt, type Attempt, type StagedFile } from '../../storage/results/index.ts';
import { staysInFolder } from '../../storage/results/manifest.ts';
import { inParallel } from '../../storage/results/work.ts';
import { joinUri } from '../../storage/uri.ts';
import { codeOf } from '../../support/errors.ts';
import { attemptNameOf, type JobRun } from '../job-run.ts';
import { filesIn, saveAs, versionOf, withSignsOfLife, type LocalFile } from './folders.ts';
import type { Reported } from './reports.ts';

const INDEX_NOTE = 'checkpoint.json';
const START_NOTE = 'start.json';

/** Written last, so that a save that is cut off leaves the one before it whole. */
interface Index {
  files: StagedFile[];
  reported: Reported;
}

interface KeptFile {
  version: string | undefined;
  stored: StagedFile;
}

export class CheckpointStore {
  /** Whether this start of the command has added to the store. */
  hasSaved = false;
  readonly #run: JobRun;
  readonly #attempt: Attempt;
  readonly #folder: string;
  #kept = new Map<string, KeptFile>();
  #start: number | undefined;

  constructor(run: JobRun, folder: string) {
    this.#run = run;
    this.#attempt = openAttempt(run.storage, run.prepared.outputUri, attemptNameOf(run.prepared));
    this.#folder = folder;
  }

  /** Makes this the one store that may save. Gives the number of earlier starts. */
  async takeOver(): Promise<number> {
    this.#start = ((await this.#load<number>(START_NOTE)) ?? -1) + 1;
    await this.#attempt.saveNote(START_NOTE, Buffer.from(JSON.stringify(this.#start)));
    return this.#start;
  }

  /** Fills the folder, and gives what the command had reported when those files were saved. */
  async restore(): Promise<Reported | undefined> {
    const { storage, reporter } = this.#run;
    const index = await this.#load<Index>(INDEX_NOTE);
    await inParallel(index?.files.filter(({ name }) => staysInFolder(name)) ?? [], async (stored) => {
      const path = join(this.#folder, stored.name);
      const content = storage.stream(this.#uriOf(stored));
      await saveAs(
        path,
        withSignsOfLife(content, () => reporter.progress('reading', 0)),
      );
      this.#kept.set(stored.name, { stored, version: await versionOf(path) });
    });
    return index?.reported;
  }

  /** Stores what has changed. A file that the command has open keeps its earlier copy. */
  async save(reported: Reported, openPaths: () => string[]): Promise<void> {
    const files = (await filesIn(this.#folder)).filter(({ name }) => staysInFolder(name));
    const changed = files.filter(({ name, version }) => this.#kept.get(name)?.version !== version);
    if (changed.length === 0 && files.length === this.#kept.size) return;

    const names = new Set(files.map(({ name }) => name));
    const next = new Map([...this.#kept].filter(([name]) => names.has(name)));
    const added = await this.#upload(changed, openPaths);
    // An old checkpoint that the command has removed must outlast the writing of the new one.
    if (added.length === 0 && changed.length > 0) return;
    for (const file of added) next.set(file.stored.name, file);
    if ((await this.#load<number>(START_NOTE)) !== this.#start) return;

    const index: Index = { files: [...next.values()].map(({ stored }) => stored), reported };
    await this.#attempt.saveNote(INDEX_NOTE, Buffer.from(JSON.stringify(index)));
    const replaced = [...this.#kept].filter(([name, file]) => next.get(name) !== file);
    this.#kept = next;
    this.hasSaved = true;
    await inParallel(replaced, ([, { stored }]) => this.#run.storage.remove(this.#uriOf(stored)));
  }

  /** Goes by way of local copies, since the command may write a file again sooner than it can be uploaded. */
  async #upload(files: LocalFile[], openPaths: () => string[]): Promise<KeptFile[]> {
    const copies = `${this.#folder}-copies`;
    const open = new Set(openPaths());
    const whole: (LocalFile & { copy: string })[] = [];
    const added: KeptFile[] = [];
    await mkdir(copies, { recursive: true });
    try {
      for (const [number, file] of files.entries()) {
        const [path, copy] = [join(this.#folder, file.name), join(copies, String(number))];
        if (!open.has(path) && (await copyUnchanged(path, copy, file.version))) whole.push({ ...file, copy });
      }
      await inParallel(whole, async ({ name, version, copy }) => {
        added.push({ version, stored: await this.#attempt.stage(name, createReadStream(copy)) });
      });
      return added;
    } finally {
      await rm(copies, { recursive: true, force: true });
    }
  }

  #uriOf({ path }: StagedFile): string {
    return joinUri(this.#run.prepared.outputUri, path);
  }

  async #load<Value>(note: string): Promise<Value | undefined> {
    const bytes = await this.#attempt.loadNote(note);
    return bytes && (JSON.parse(bytes.toString()) as Value);
  }
}

/** False if the file is no longer of this version. */
async function copyUnchanged(path: string, copy: string, version: string): Promise<boolean> {
  try {
    await copyFile(path, copy, constants.COPYFILE_FICLONE);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
  return (await versionOf(path)) === version;
}

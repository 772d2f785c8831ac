/** Files of a result that ranks write themselves, so that no one of them holds all. */
import type { SaveFile } from '../../algorithms/algorithm.ts';
import { allGatherJson } from '../../gang/json.ts';
import type { StagedFile } from '../../storage/results/index.ts';
import type { CheckpointPlace } from './checkpoints.ts';

export interface SavedFile {
  staged: StagedFile;
  isPartOfModel: boolean;
}

interface FileSaver {
  saveFile: SaveFile;
  /** What every rank has saved. All ranks call this together. */
  gatherSaved: () => Promise<SavedFile[]>;
}

export function fileSaver({ gang, attempt }: CheckpointPlace): FileSaver {
  const own: SavedFile[] = [];
  const saveFile: SaveFile = async (name, content, { isPartOfModel }) => {
    own.push({ staged: await attempt.stage(name, content), isPartOfModel });
  };
  return { saveFile, gatherSaved: async () => (await allGatherJson(gang, own)).flat() };
}

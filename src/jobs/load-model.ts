import { importModelFile } from '../algorithms/model-file.ts';
import type { FeatureEncoding } from '../data/input.ts';
import { readResult, type Result } from '../storage/results/index.ts';
import type { Storage, StoredFile } from '../storage/storage.ts';
import { baseName, parentOf } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import { sha256 } from '../support/hash.ts';
import { folderSource, readModelFile } from './pretrained/model-source.ts';
import { storedScores } from './report/stored-scores.ts';
import { MODEL_COPY_FOLDER, modelLayout, type ModelStep, type SavedModel } from './saved-model.ts';

/** Opens a TrainJob's folder, a folder of codes, a pretrained model's folder, or a model file. */
export async function loadModel(storage: Storage, uri: string): Promise<SavedModel> {
  const file = await storage.stat(uri);
  if (file) return loadModelFile(storage, file);
  const result = await readResult(storage, resultFolderOf(uri));
  if (result) return modelOfResult(result);
  const { importOnnxFolder } = await import('./pretrained/import-onnx.ts');
  const pretrained = await importOnnxFolder(folderSource(storage, uri));
  if (pretrained) return { steps: [pretrained] };
  throw new UserError(
    `There is no model at ${uri}. Give the output folder of a finished TrainJob, a folder with a model.onnx, ` +
      'or a .lopq, .pkl or .onnx file.',
  );
}

function resultFolderOf(folder: string): string {
  return baseName(folder) === MODEL_COPY_FOLDER ? parentOf(folder) : folder;
}

async function loadModelFile(storage: Storage, file: StoredFile): Promise<SavedModel> {
  const bytes = await readModelFile(storage, file);
  // Without the projection saved beside it, a model.lopq from one of our results would give wrong codes.
  const result = await resultAround(storage, file.uri);
  if (result?.manifest.details.model) {
    const hash = sha256(bytes);
    if (result.manifest.files.some((listed) => listed.sha256 === hash)) return modelOfResult(result);
  }
  if (!(await isOnnxFile(file.uri, bytes))) return { steps: [importModelFile(file.uri, bytes)] };
  const { importOnnxFile } = await import('./pretrained/import-onnx.ts');
  return { steps: [await importOnnxFile(storage, file.uri, bytes)] };
}

/** A .lopq file may begin as an ONNX file does, so under another name only the whole of it tells. */
async function isOnnxFile(uri: string, bytes: Uint8Array): Promise<boolean> {
  if (/\.(onnx|lopq|pkl|safetensors)$/i.test(uri)) return /\.onnx$/i.test(uri);
  return (await import('../algorithms/onnx/graph-facts.ts')).readGraphFacts(bytes) !== undefined;
}

/** Only names that Covey writes are worth a look at the folder, which the user may not be allowed to read. */
async function resultAround(storage: Storage, fileUri: string): Promise<Result | undefined> {
  if (!baseName(fileUri).startsWith('model.')) return undefined;
  return readResult(storage, resultFolderOf(parentOf(fileUri)));
}

export async function modelOfResult(result: Result): Promise<SavedModel> {
  const layout = modelLayout.safeParse(result.manifest.details.model).data;
  if (!layout && result.manifest.kind === 'model') {
    throw new UserError(
      `${result.folder} has no model.onnx. Have its command export one to COVEY_MODEL_DIR.`,
    );
  }
  if (!layout) {
    throw new UserError(`${result.folder} holds rows but no model. Give the output folder of a TrainJob.`);
  }
  const steps: ModelStep[] = [];
  for (const { algorithm, files } of layout.steps) {
    const entries = Object.entries(files).map(
      async ([name, place]) => [name, await result.read(place)] as const,
    );
    steps.push({ algorithm, files: Object.fromEntries(await Promise.all(entries)) });
  }
  const { columns, types } = layout;
  const scores = storedScores(result.manifest);
  if (!layout.encodingFile) return { steps, columns, types, scores };
  const encoding = JSON.parse((await result.read(layout.encodingFile)).toString()) as FeatureEncoding;
  return { steps, encoding, columns, types, scores };
}

/** Fetches the models and modules that a job names. */
import { LAYER_FILE } from '../algorithms/model-input.ts';
import { startingModel, type Job } from '../api/jobs.ts';
import type { ModelReference, ModuleReference } from '../api/references.ts';
import { decodeText } from '../data/input.ts';
import type { Storage, StoredFile } from '../storage/storage.ts';
import { resolveUri } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import type { JobEnvironment } from './environment.ts';
import { loadModel } from './load-model.ts';
import { chainModels, type ModelStep, type SavedModel } from './saved-model.ts';

const MAX_MODULE_BYTES = 16 * 2 ** 20;
const MAX_VOCABULARY_BYTES = 256 * 2 ** 20;

export interface JobModels {
  /** All that is applied to the raw rows: before training, or to make a CodeJob's output. */
  model?: SavedModel;
  /** The starting point of training. */
  from?: ModelStep;
}

export async function loadJobModels(
  storage: Storage,
  job: Job,
  environment: JobEnvironment,
): Promise<JobModels> {
  const load = (reference: ModelReference) => loadReference(storage, reference, environment);
  const through = await Promise.all((job.spec.input.through ?? []).map(load));
  if (job.kind === 'CodeJob') {
    return { model: chainModels(job.spec.model ? [...through, await load(job.spec.model)] : through) };
  }
  const reference = startingModel(job);
  if (!reference) return { model: chainModels(through) };

  const start = await load(reference);
  const from = start.steps.at(-1)!;
  const [name] = Object.keys(job.spec.algorithm);
  if (from.algorithm !== name) {
    throw new UserError(`spec.algorithm.${name}.from names a ${from.algorithm} model. Give a ${name} model.`);
  }
  // The kept steps of the old model fit only rows that were prepared as its own were.
  return { model: chainModels(through) ?? { ...start, steps: start.steps.slice(0, -1) }, from };
}

type ModelSurroundings = Pick<JobEnvironment, 'root' | 'trainJobOutputs' | 'variables' | 'inform'>;

export async function loadReference(
  storage: Storage,
  reference: ModelReference,
  environment: ModelSurroundings,
): Promise<SavedModel> {
  const { huggingFace, revision, layer } = reference;
  if (huggingFace === undefined) {
    return withLayer(await loadModel(storage, modelUri(reference, environment)), layer);
  }
  const { loadFromHub } = await import('./pretrained/hugging-face.ts');
  return withLayer({ steps: [await loadFromHub(huggingFace, revision, environment)] }, layer);
}

function withLayer(model: SavedModel, layer: string | undefined): SavedModel {
  if (layer === undefined) return model;
  const { algorithm, files } = model.steps.at(-1)!;
  if (algorithm !== 'neural' && algorithm !== 'onnx') {
    throw new UserError(`A ${algorithm} model has no layers. Remove layer from the model reference.`);
  }
  return {
    ...model,
    steps: model.steps.with(-1, { algorithm, files: { ...files, [LAYER_FILE]: Buffer.from(layer) } }),
  };
}

function modelUri({ trainJob, uri }: ModelReference, environment: ModelSurroundings): string {
  if (trainJob === undefined) return resolveUri(uri!, environment.root);
  if (Object.hasOwn(environment.trainJobOutputs, trainJob)) return environment.trainJobOutputs[trainJob]!;
  throw new Error(`The output of TrainJob ${trainJob} was not handed to this job.`);
}

export async function loadModuleSource(
  storage: Storage,
  { source, uri, configMap }: ModuleReference,
  environment: Pick<JobEnvironment, 'root' | 'readConfigMap'>,
): Promise<string> {
  if (configMap) return environment.readConfigMap(configMap.name, configMap.key);
  if (uri === undefined) return source!;
  const fullUri = resolveUri(uri, environment.root);
  const file = await storage.stat(fullUri);
  if (!file) throw new UserError(`There is no module at ${fullUri}. Give a TypeScript or JavaScript file.`);
  if (file.size > MAX_MODULE_BYTES) {
    throw new UserError(`${fullUri} is over ${MAX_MODULE_BYTES / 2 ** 20} MiB, the limit for a module.`);
  }
  return decodeText(await storage.read(fullUri));
}

export async function loadVocabulary(
  storage: Storage,
  job: Job,
  root: string | undefined,
): Promise<string | undefined> {
  const written = job.kind === 'TrainJob' ? job.spec.algorithm.lda?.vocabulary : undefined;
  if (written === undefined) return undefined;
  const uri = resolveUri(written, root);
  const file = await storage.stat(uri);
  if (!file) throw new UserError(`There is no file at ${uri}. Check algorithm.lda.vocabulary.`);
  if (file.size > MAX_VOCABULARY_BYTES) {
    throw new UserError(`${uri} is over ${MAX_VOCABULARY_BYTES / 2 ** 20} MiB, the limit for a vocabulary.`);
  }
  return decodeText(await storage.read(uri), uri);
}

/** The file may be many gigabytes, so the rank that needs it streams it. */
export async function findWordVectors(
  storage: Storage,
  job: Job,
  root: string | undefined,
): Promise<StoredFile | undefined> {
  const written = job.kind === 'TrainJob' ? job.spec.algorithm.paragraphVectors?.wordVectors : undefined;
  if (written === undefined) return undefined;
  const uri = resolveUri(written, root);
  const file = await storage.stat(uri);
  if (file) return file;
  throw new UserError(`There is no file at ${uri}. Check algorithm.paragraphVectors.wordVectors.`);
}

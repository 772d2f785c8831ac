/** Gathers the files of a pretrained model, from a folder or the hub, into one step. */
import { posix } from 'node:path';
import type { ModelFiles } from '../../algorithms/algorithm.ts';
import {
  EMBEDDING_FILE,
  GRAPH_FILE,
  TOKENIZER_CONFIG_FILE,
  TOKENIZER_FILE,
} from '../../algorithms/onnx/files.ts';
import { readGraphFacts } from '../../algorithms/onnx/graph-facts.ts';
import type { Storage } from '../../storage/storage.ts';
import { baseName, parentOf } from '../../storage/uri.ts';
import { UserError } from '../../support/errors.ts';
import type { ModelStep } from '../saved-model.ts';
import { readEmbeddingSettings } from './embedding-settings.ts';
import { folderSource, type ModelSource } from './model-source.ts';

/** Where exporters put the graph. */
const GRAPH_PLACES = [`onnx/${GRAPH_FILE}`, GRAPH_FILE];

/** Undefined if the source has no graph. */
export async function importOnnxFolder(source: ModelSource): Promise<ModelStep | undefined> {
  for (const path of GRAPH_PLACES) {
    const graph = await source.read(path);
    if (graph) return withTokenizer(await importOnnxGraph(source, path, graph), source);
  }
  return undefined;
}

/** A graph that takes token ids finds its tokenizer beside it, or above a folder named onnx. */
export async function importOnnxFile(storage: Storage, uri: string, graph: Uint8Array): Promise<ModelStep> {
  const folder = parentOf(uri);
  const step = await importOnnxGraph(folderSource(storage, folder), baseName(uri), graph);
  const modelFolder = baseName(folder) === 'onnx' ? parentOf(folder) : folder;
  return withTokenizer(step, folderSource(storage, modelFolder));
}

/** `graph` is the content of the source's file at `path`. */
async function importOnnxGraph(source: ModelSource, path: string, graph: Uint8Array): Promise<ModelStep> {
  const place = `${source.name}/${path}`;
  const facts = readGraphFacts(graph);
  if (!facts) throw new UserError(`${place} ${faultOf(graph)}`);
  const files: ModelFiles = { [GRAPH_FILE]: graph };
  for (const name of facts.dataFiles) {
    // A model may come from anyone, and must not make a job copy other files into its result.
    if (posix.isAbsolute(name) || name.split(/[/\\]/).some((part) => part === '..' || part === '')) {
      throw new UserError(`${place} names weights outside its folder, at ${name}. Export it again.`);
    }
    const weights = await source.read(posix.join(posix.dirname(path), name));
    if (!weights) {
      throw new UserError(
        `${place} keeps its weights in ${name}, which is not beside it. Copy that file too.`,
      );
    }
    files[name] = weights;
  }
  return { algorithm: 'onnx', files };
}

async function withTokenizer(step: ModelStep, source: ModelSource): Promise<ModelStep> {
  if (!readGraphFacts(step.files[GRAPH_FILE]!)!.inputNames.includes('input_ids')) return step;
  const tokenizer = await source.read(TOKENIZER_FILE);
  if (!tokenizer) return step;
  const config = await source.read(TOKENIZER_CONFIG_FILE);
  const files = {
    ...step.files,
    [TOKENIZER_FILE]: tokenizer,
    ...(config && { [TOKENIZER_CONFIG_FILE]: config }),
    [EMBEDDING_FILE]: Buffer.from(JSON.stringify(await readEmbeddingSettings(source))),
  };
  return { ...step, files };
}

function faultOf(bytes: Uint8Array): string {
  return Buffer.from(bytes.subarray(0, 64)).includes('git-lfs')
    ? 'is a Git LFS pointer, not the model. Run git lfs pull.'
    : 'is not a whole ONNX model. Export or copy it again.';
}

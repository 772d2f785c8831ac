/** The model that Covey can apply, among the files that a command left. */
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import {
  EMBEDDING_FILE,
  GRAPH_FILE,
  TOKENIZER_CONFIG_FILE,
  TOKENIZER_FILE,
} from '../../algorithms/onnx/files.ts';
import { messageOf } from '../../support/errors.ts';
import type { JobRun } from '../job-run.ts';
import { importOnnxFile } from '../pretrained/import-onnx.ts';
import type { ModelLayout } from '../saved-model.ts';
import { versionOf } from './folders.ts';

/** The graph, its weights if the exporter kept them apart, and what a text model needs. */
const PARTS = [
  GRAPH_FILE,
  `${GRAPH_FILE}.data`,
  `${GRAPH_FILE}_data`,
  TOKENIZER_FILE,
  TOKENIZER_CONFIG_FILE,
  EMBEDDING_FILE,
];

/** Gives a text model the file that says how it pools. A failure is no reason to throw away the training. */
export async function addEmbeddingSettings({ storage, environment }: JobRun, folder: string): Promise<void> {
  const graph = join(folder, GRAPH_FILE);
  if (!(await versionOf(graph)) || !(await versionOf(join(folder, TOKENIZER_FILE)))) return;
  try {
    const { files } = await importOnnxFile(storage, graph, await readFile(graph));
    if (files[EMBEDDING_FILE]) await writeFile(join(folder, EMBEDDING_FILE), files[EMBEDDING_FILE]);
  } catch (error) {
    environment.warn(`The exported model will not take text: ${messageOf(error)}`);
  }
}

/** Undefined unless there is a graph. */
export function layoutOf(names: string[]): ModelLayout | undefined {
  if (!names.includes(GRAPH_FILE)) return undefined;
  const parts = names.filter((name) => PARTS.includes(name));
  return { steps: [{ algorithm: 'onnx', files: Object.fromEntries(parts.map((name) => [name, name])) }] };
}

/** Models that were trained elsewhere, run by onnxruntime. */
import { z } from 'zod';
import { UserError } from '../../support/errors.ts';
import type { Model, ModelFiles } from '../algorithm.ts';
import { chosenLayer } from '../model-input.ts';
import { EMBEDDING_FILE, GRAPH_FILE } from './files.ts';
import { readGraphFacts, type GraphFacts } from './graph-facts.ts';
import { Outputs } from './outputs.ts';
import { rowModel } from './row-model.ts';
import { Session } from './session.ts';

export async function loadOnnx(files: ModelFiles): Promise<Model> {
  const facts = readGraphFacts(files[GRAPH_FILE] ?? new Uint8Array(0));
  if (!facts) throw new UserError(`${GRAPH_FILE} is not a whole ONNX model. Export it again.`);
  const session = await Session.open(files, facts);
  const layer = chosenLayer(files);
  if (files[EMBEDDING_FILE]) return (await import('./text-model.ts')).textModel(session, files, layer);
  return rowModel(session, new Outputs(session.outputs, layer, classesOf(facts)));
}

/** A classifier may list its labels, as JSON, in the metadata entry `classes`. */
function classesOf({ metadata }: GraphFacts): string[] | undefined {
  try {
    return z.array(z.coerce.string()).parse(JSON.parse(metadata.get('classes') ?? ''));
  } catch {
    return undefined;
  }
}

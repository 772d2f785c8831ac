/** What a uri holds: a result, a model file or data. */
import { describeData } from '../data/describe-data.ts';
import { readResult, type Result } from '../storage/results/index.ts';
import type { Storage } from '../storage/storage.ts';
import { loadModel, modelOfResult } from './load-model.ts';
import { Pipeline } from './pipeline.ts';
import type { SavedModel } from './saved-model.ts';

const MODEL_NAME = /(\.(lopq|pkl|pickle|onnx)|\/model\.safetensors|\/_model)$/i;

export async function describeUri(storage: Storage, uri: string): Promise<object> {
  const result = (await storage.stat(uri)) ? undefined : await readResult(storage, uri);
  if (result) return describeResult(result);
  if (MODEL_NAME.test(uri)) {
    return { uri, kind: 'model', ...(await describeModel(await loadModel(storage, uri))) };
  }
  return { uri, kind: 'data', ...(await describeData(storage, uri)) };
}

/** Throws unless every file has the checksum that the manifest gives. */
async function describeResult(result: Result): Promise<object> {
  await result.verify();
  const { kind, formatVersion, fingerprint, settings, metrics, inputs, files, details } = result.manifest;
  const model = details.model ? await describeModel(await modelOfResult(result)) : {};
  const record = { settings, inputs, files, fingerprint, formatVersion };
  return {
    uri: result.folder,
    kind,
    format: details.format,
    checksums: 'verified',
    metrics,
    ...model,
    ...record,
  };
}

async function describeModel({ steps, encoding }: SavedModel): Promise<object> {
  const through = (await Pipeline.open(steps)).describe();
  const model = through.pop();
  return { model, through: through.length > 0 ? through : undefined, features: encoding?.features };
}

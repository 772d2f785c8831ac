/** Finds codes and the model that made them. */
import { readLopqFiles, type LopqModel } from '../../algorithms/lopq/model.ts';
import { requireComplete, type Quantizer } from '../../algorithms/lopq/quantizer.ts';
import { CodeList } from '../../algorithms/lopq/search/code-list.ts';
import { readIndexBlocks } from '../../algorithms/lopq/search/index-file.ts';
import { listInput } from '../../data/input.ts';
import { resultParts } from '../../data/list-input.ts';
import { readResult, type Result } from '../../storage/results/index.ts';
import type { Storage, StoredFile } from '../../storage/storage.ts';
import { baseName, joinUri } from '../../storage/uri.ts';
import { UserError } from '../../support/errors.ts';
import { indexNameOf } from '../code/part-index.ts';
import { loadModel, modelOfResult } from '../load-model.ts';
import { chainModels, hashModel, type SavedModel } from '../saved-model.ts';
import { readCodePart } from './read-codes.ts';

/** It is read whole. */
const MOST_INDEX_FILE_BYTES = 2 ** 30;

export interface Codes {
  uri: string;
  parts: StoredFile[];
  /** Absent for codes that Covey did not commit. */
  result: Result | undefined;
  saved: SavedModel;
  /** The last step of `saved`. */
  lopq: LopqModel & Required<Quantizer>;
}

/** `modelUris` are applied in order; a result needs none. */
export async function openCodes(storage: Storage, uri: string, modelUris: string[]): Promise<Codes> {
  const result = await readResult(storage, uri);
  if (result?.manifest.kind === 'model') {
    throw new UserError(
      `${uri} holds a model, not codes. Encode rows with a CodeJob, and search its output.`,
    );
  }
  const parts = result ? await resultParts(result) : await listInput(storage, uri, 'the path of the codes');
  const given = chainModels(await Promise.all(modelUris.map((modelUri) => loadModel(storage, modelUri))));
  const saved = result?.manifest.details.model ? await ownModel(result, given) : given;
  if (!saved) {
    throw new UserError(
      `${uri} has no copy of its model. Give the whole output folder of a CodeJob that had an LOPQ model, or name the model with --model.`,
    );
  }
  return { uri, parts, result, saved, lopq: quantizerOf(saved, uri) };
}

/** For a result whose model is already read. */
export async function codesOfResult(result: Result, saved: SavedModel): Promise<Codes> {
  const uri = result.folder;
  return { uri, parts: await resultParts(result), result, saved, lopq: quantizerOf(saved, uri) };
}

function quantizerOf(saved: SavedModel, uri: string): Codes['lopq'] {
  const last = saved.steps.at(-1)!;
  if (last.algorithm !== 'lopq') {
    throw new UserError(`The model of ${uri} is ${last.algorithm}. Search needs the codes of an lopq model.`);
  }
  return requireComplete(readLopqFiles(last.files));
}

/** Another model would give wrong neighbours and no error. */
async function ownModel(result: Result, given: SavedModel | undefined): Promise<SavedModel> {
  const own = await modelOfResult(result);
  if (!given || hashModel({ steps: given.steps }) === hashModel({ steps: own.steps })) return own;
  throw new UserError(
    `${result.folder} was made by another model, of which it holds a copy. Leave out --model.`,
  );
}

export async function readCodes(storage: Storage, codes: Codes): Promise<CodeList> {
  const { result } = codes;
  const sizes = new Map(result?.manifest.files.map(({ name, size }) => [name, size]));
  const list = new CodeList(codes.lopq, expectedRows(codes, sizes));
  for (const part of codes.parts) {
    const index = indexNameOf(baseName(part.uri));
    if (result && (sizes.get(index) ?? Infinity) <= MOST_INDEX_FILE_BYTES) {
      await readIndex(result, index, list);
    } else {
      await result?.verify([baseName(part.uri)]);
      await readCodePart(storage, part, list);
    }
  }
  if (list.count === 0) {
    throw new UserError(`${codes.uri} holds no rows. Check the input of the job that made it.`);
  }
  return list;
}

/** A manifest is not trusted, so its count is held to what its files could hold. */
function expectedRows({ result, lopq }: Codes, sizes: Map<string, number>): number {
  const bytes = [...sizes.values()].reduce((sum, size) => sum + size, 0);
  const rows = Math.min(result?.manifest.metrics.rows ?? 0, bytes / lopq.subquantizers);
  return Math.max(0, Math.floor(rows));
}

async function readIndex(result: Result, name: string, list: CodeList): Promise<void> {
  const file = await result.read(name);
  try {
    for (const block of readIndexBlocks(file, list.sizes)) list.addBlock(block);
  } catch (error) {
    throw error instanceof UserError
      ? new UserError(`${joinUri(result.folder, name)}: ${error.message}.`)
      : error;
  }
}

/** A transformer that takes token ids: text in, one vector out. */
import type { Tensor } from 'onnxruntime-node';
import type { ResultColumn } from '../../data/rows.ts';
import { UserError } from '../../support/errors.ts';
import type { Model, ModelFiles } from '../algorithm.ts';
import { requireTexts } from '../model-input.ts';
import { EMBEDDING_FILE, embeddingSettings, type EmbeddingSettings } from './files.ts';
import { outputNamed, Outputs } from './outputs.ts';
import { normalizeRows, POOLERS } from './pooling.ts';
import { isFloat, type Feed, type Port, type Session } from './session.ts';
import { openTokenizer } from './tokenizer.ts';

/** Enough for the matrix products to run at full speed, and few enough to stay in the cache. */
const RUN_TOKENS = 512;
/** The output of a graph that does its own pooling. */
const POOLED_OUTPUT = 'sentence_embedding';

/** What each input holds at a token. Padding is 0 in all. */
const TOKEN_INPUTS: Record<string, (id: number, position: number) => number> = {
  input_ids: (id) => id,
  attention_mask: () => 1,
  token_type_ids: () => 0,
  position_ids: (_id, position) => position,
};

export async function textModel(
  session: Session,
  files: ModelFiles,
  layer: string | undefined,
): Promise<Model> {
  const fixedLength = session.inputs[0]!.rowShape[0];
  const stored = readSettings(files);
  const settings = { ...stored, maxTokens: Math.min(stored.maxTokens, fixedLength ?? Infinity) };
  checkInputs(session.inputs);
  const port = chooseOutput(session.outputs, settings, layer);
  const isPerToken = port.rowShape.length === 2;
  const outputs = new Outputs([port], isPerToken ? port.name : layer, undefined);
  const tokenize = openTokenizer(files, settings);

  async function embed(texts: string[]): Promise<ResultColumn[]> {
    const gathering = outputs.gather(texts.length);
    // No texts are run as one of padding, to learn the columns.
    const tokens = (texts.length > 0 ? texts : ['']).map(tokenize);
    for (const rows of runsOfEqualLength(tokens, session.fixedRows)) {
      const run = rows.map((row) => tokens[row]!);
      const [padded, length] = [session.fixedRows ?? rows.length, fixedLength ?? run[0]!.length];
      const feeds = session.inputs.map((input) => feedOf(input, run, padded, length));
      const [tensor] = await session.run(feeds, padded, [port]);
      const answer = isPerToken ? pool(tensor!, run[0]!.length, settings) : tensor!;
      gathering.add([answer], padded, texts.length > 0 ? rows : []);
    }
    return gathering.finish();
  }

  const vectorDimension = (await embed([])).find(({ name }) => name === 'vector')?.width;
  const { maxTokens, pooling, normalize } = settings;
  return {
    inputDimension: undefined,
    vectorDimension,
    describe: () => ({
      output: port.name,
      maxTokens,
      ...(isPerToken && { pooling: pooling.join(', '), normalize }),
      ...(vectorDimension && { dimensions: vectorDimension }),
    }),
    apply: (batch) => embed(requireTexts(batch)),
  };
}

function readSettings(files: ModelFiles): EmbeddingSettings {
  const settings = embeddingSettings.safeParse(
    JSON.parse(new TextDecoder().decode(files[EMBEDDING_FILE])),
  ).data;
  if (settings) return settings;
  throw new UserError(
    `This version of Covey cannot read the model's ${EMBEDDING_FILE}. Upgrade Covey to use it.`,
  );
}

function checkInputs(inputs: Port[]): void {
  const other = inputs.find(({ name }) => !Object.hasOwn(TOKEN_INPUTS, name));
  if (!other) return;
  throw new UserError(
    `The ONNX model takes "${other.name}", which a tokenizer does not give. Export it for the task feature-extraction.`,
  );
}

function chooseOutput(all: Port[], { otherModules }: EmbeddingSettings, layer: string | undefined): Port {
  if (layer !== undefined) return outputNamed(all, layer);
  const pooled = all.find(({ name }) => name === POOLED_OUTPUT);
  if (pooled) return pooled;
  if (otherModules.length > 0) {
    throw new UserError(
      `The model needs ${otherModules.join(' and ')}, which its ONNX graph leaves out. ` +
        `Export it whole, with an output named ${POOLED_OUTPUT}: optimum-cli export onnx --library-name sentence_transformers.`,
    );
  }
  return outputNamed(all, all.find(isFloat)?.name ?? POOLED_OUTPUT);
}

/** Texts of one length need no padding, which saves work and keeps a text's vector the same in any batch. */
function* runsOfEqualLength(tokens: number[][], fixedRows: number | undefined): Iterable<number[]> {
  const byLength = new Map<number, number[]>();
  for (const [row, { length }] of tokens.entries()) {
    if (!byLength.has(length)) byLength.set(length, []);
    byLength.get(length)!.push(row);
  }
  for (const [length, rows] of byLength) {
    const runRows = fixedRows ?? Math.ceil(RUN_TOKENS / length);
    for (let first = 0; first < rows.length; first += runRows) yield rows.slice(first, first + runRows);
  }
}

function feedOf(port: Port, run: number[][], rows: number, length: number): Feed {
  const values = new Int32Array(rows * length);
  const valueAt = TOKEN_INPUTS[port.name]!;
  for (const [row, ids] of run.entries()) values.set(ids.map(valueAt), row * length);
  return { port, rowShape: [length], values };
}

/** `tensor` is rows × tokens × width, of which each row's first `count` tokens are the text's. */
function pool(
  tensor: Tensor,
  count: number,
  { pooling, normalize }: EmbeddingSettings,
): Pick<Tensor, 'size' | 'data'> {
  const [rows, length, width] = tensor.dims as [number, number, number];
  const data = new Float32Array(rows * pooling.length * width);
  for (let row = 0; row < rows; row++) {
    const tokens = (tensor.data as Float32Array).subarray(row * length * width);
    for (const [index, mode] of pooling.entries()) {
      data.set(POOLERS[mode](tokens, count, width), (row * pooling.length + index) * width);
    }
  }
  if (normalize) normalizeRows(data, pooling.length * width);
  return { size: data.length, data };
}

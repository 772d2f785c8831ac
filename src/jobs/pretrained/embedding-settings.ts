/** Reads a model's pooling and length from the files that sentence-transformers saves. */
import { z } from 'zod';
import {
  poolingMode,
  TOKENIZER_CONFIG_FILE,
  type EmbeddingSettings,
  type PoolingMode,
} from '../../algorithms/onnx/files.ts';
import { decodeText } from '../../data/input.ts';
import { UserError } from '../../support/errors.ts';
import type { ModelSource } from './model-source.ts';

const DEFAULT_MAX_TOKENS = 512;
/** A tokenizer with no limit states an absurd one. */
const MOST_TOKENS = 2 ** 20;
const KNOWN_MODULES = ['Transformer', 'Pooling', 'Normalize'];

/** The older spelling of each mode, in the order in which their results are joined. */
const POOLING_FLAGS: Record<string, PoolingMode> = {
  pooling_mode_cls_token: 'cls',
  pooling_mode_max_tokens: 'max',
  pooling_mode_mean_tokens: 'mean',
  pooling_mode_mean_sqrt_len_tokens: 'mean_sqrt_len_tokens',
  pooling_mode_weightedmean_tokens: 'weightedmean',
  pooling_mode_lasttoken: 'lasttoken',
};

const length = z.number().min(1).nullish();
const moduleList = z.array(z.object({ path: z.string().regex(/^[\w-]*$/), type: z.string() }));
const modelConfig = z.object({ _name_or_path: z.string().optional(), max_position_embeddings: length });
const tokenizerConfig = z.object({ model_max_length: length });
const transformerConfig = z.object({ max_seq_length: length, do_lower_case: z.boolean().optional() });
const poolingConfig = z.looseObject({ pooling_mode: z.union([poolingMode, z.array(poolingMode)]).nullish() });
const promptConfig = z.object({
  prompts: z.record(z.string(), z.string().nullable()).nullish(),
  default_prompt_name: z.string().nullish(),
});

export async function readEmbeddingSettings(source: ModelSource): Promise<EmbeddingSettings> {
  const config = await readJson(source, 'config.json', modelConfig);
  const tokenizer = await readJson(source, TOKENIZER_CONFIG_FILE, tokenizerConfig);
  const limits = [tokenizer?.model_max_length, config?.max_position_embeddings].filter(
    (limit): limit is number => typeof limit === 'number' && limit <= MOST_TOKENS,
  );
  const defaults: EmbeddingSettings = {
    formatVersion: 1,
    prompt: '',
    lowerCase: false,
    maxTokens: limits.length > 0 ? Math.min(...limits) : DEFAULT_MAX_TOKENS,
    pooling: ['mean'],
    normalize: true,
    otherModules: [],
  };
  const own = await withModules(source, defaults);
  if (own || config?._name_or_path === undefined) return own ?? defaults;
  // An ONNX copy on the hub seldom keeps these files, but it names the model that it was made from.
  const original = await source.sibling?.(config._name_or_path);
  return (original && (await withModules(original, defaults))) ?? defaults;
}

/** Undefined if sentence-transformers did not save this model. */
async function withModules(
  source: ModelSource,
  defaults: EmbeddingSettings,
): Promise<EmbeddingSettings | undefined> {
  const modules = await readJson(source, 'modules.json', moduleList);
  if (!modules) return undefined;
  const kinds = modules.map(({ type }) => type.split('.').at(-1)!);
  const poolingFolder = modules[kinds.indexOf('Pooling')]?.path ?? '1_Pooling';
  const pooling = (await readJson(source, `${poolingFolder}/config.json`, poolingConfig)) ?? {};
  const transformer = (await readJson(source, 'sentence_bert_config.json', transformerConfig)) ?? {};
  const prompt = await readPrompt(source);
  const otherModules = kinds
    .filter((kind) => !KNOWN_MODULES.includes(kind))
    .map((kind) => `a ${kind} module`);
  if (prompt && pooling.include_prompt === false) otherModules.push('pooling without the prompt');
  return {
    ...defaults,
    prompt,
    lowerCase: transformer.do_lower_case ?? false,
    maxTokens: transformer.max_seq_length ?? defaults.maxTokens,
    pooling: poolingModes(pooling),
    normalize: kinds.includes('Normalize'),
    otherModules,
  };
}

function poolingModes(config: z.output<typeof poolingConfig>): PoolingMode[] {
  const flagged = Object.entries(POOLING_FLAGS).flatMap(([flag, mode]) =>
    config[flag] === true ? mode : [],
  );
  const modes = [config.pooling_mode ?? flagged].flat();
  return modes.length > 0 ? modes : ['mean'];
}

async function readPrompt(source: ModelSource): Promise<string> {
  const config = await readJson(source, 'config_sentence_transformers.json', promptConfig);
  return config?.prompts?.[config.default_prompt_name ?? ''] ?? '';
}

async function readJson<Value>(
  source: ModelSource,
  path: string,
  schema: z.ZodType<Value>,
): Promise<Value | undefined> {
  const bytes = await source.read(path);
  if (!bytes) return undefined;
  try {
    return schema.parse(JSON.parse(decodeText(bytes)));
  } catch (error) {
    const problem =
      error instanceof z.ZodError
        ? `${error.issues[0]!.path.join('.')} has an unknown value`
        : 'it is not JSON';
    throw new UserError(`${source.name}/${path} is not usable: ${problem}. Correct it, or copy it again.`);
  }
}

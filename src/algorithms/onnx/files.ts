/** The files of an `onnx` step. Any other file in it holds weights that the graph names. */
import { z } from 'zod';

export const GRAPH_FILE = 'model.onnx';
export const TOKENIZER_FILE = 'tokenizer.json';
export const TOKENIZER_CONFIG_FILE = 'tokenizer_config.json';
/** Present if the model reads text through a tokenizer. */
export const EMBEDDING_FILE = 'embedding.json';

export const poolingMode = z.enum([
  'cls',
  'max',
  'mean',
  'mean_sqrt_len_tokens',
  'weightedmean',
  'lasttoken',
]);
export type PoolingMode = z.output<typeof poolingMode>;

/** How a text becomes tokens, and the tokens' vectors become one. */
export const embeddingSettings = z.object({
  formatVersion: z.literal(1),
  /** Put before every text. */
  prompt: z.string(),
  lowerCase: z.boolean(),
  /** Special tokens included. */
  maxTokens: z.int().min(1),
  /** The results of several stand side by side. */
  pooling: z.array(poolingMode).min(1),
  normalize: z.boolean(),
  /** Steps of the Python library that only the graph itself could do. */
  otherModules: z.array(z.string()),
});
export type EmbeddingSettings = z.output<typeof embeddingSettings>;

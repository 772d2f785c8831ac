/** A Hugging Face tokenizer, which cuts long texts as the Python library does. */
import { Tokenizer } from '@huggingface/tokenizers';
import { messageOf, UserError } from '../../support/errors.ts';
import type { ModelFiles } from '../algorithm.ts';
import { TOKENIZER_CONFIG_FILE, TOKENIZER_FILE, type EmbeddingSettings } from './files.ts';

/** Several times what a token takes in any language. It spares tokenizing a book to keep its first page. */
const MOST_CHARACTERS_PER_TOKEN = 64;

/** Gives a text's token ids, special ones included. There is always at least one. */
export function openTokenizer(files: ModelFiles, settings: EmbeddingSettings): (text: string) => number[] {
  const { prompt, lowerCase, maxTokens } = settings;
  const tokenizer = parseTokenizer(files);
  const closingTokens = countClosingTokens(tokenizer);
  return (text) => {
    const start = (prompt + text).trim().slice(0, maxTokens * MOST_CHARACTERS_PER_TOKEN);
    const { ids } = tokenizer.encode(lowerCase ? start.toLowerCase() : start);
    if (ids.length > maxTokens) ids.splice(maxTokens - closingTokens, ids.length - maxTokens);
    return ids.length > 0 ? ids : [0];
  };
}

function parseTokenizer(files: ModelFiles): Tokenizer {
  const parse = (name: string): object =>
    files[name] ? (JSON.parse(new TextDecoder().decode(files[name])) as object) : {};
  try {
    return new Tokenizer(parse(TOKENIZER_FILE), parse(TOKENIZER_CONFIG_FILE));
  } catch (error) {
    throw new UserError(`The model's ${TOKENIZER_FILE} is not usable: ${messageOf(error)}. Copy it again.`);
  }
}

/** How many special tokens, such as [SEP], follow a text. */
function countClosingTokens(tokenizer: Tokenizer): number {
  const whole = tokenizer.encode('a').ids;
  const last = tokenizer.encode('a', { add_special_tokens: false }).ids.at(-1)!;
  return whole.length - 1 - whole.lastIndexOf(last);
}

import { wordsOf } from '../words.ts';

/** Numbers, and single letters of scripts in which one letter is no word. */
const NO_WORD = /^(?:\p{N}+|[^\p{sc=Han}\p{sc=Hangul}])$/u;

/** The words that can tell topics apart. Saved vocabularies depend on this rule. */
export function tokenize(text: string): string[] {
  return wordsOf(text).filter((word) => !NO_WORD.test(word));
}

/** From text to words. Saved models depend on these rules. */
import type { ParagraphVectorsSettings } from '../../api/paragraph-vectors.ts';
import { wordsOf } from '../words.ts';

/** Anything longer is a hash or an encoded file. */
const LONGEST_WORD = 100;

// What is never closed runs to the end, and a tag holds no "<": both keep the time linear in the text.
const HIDDEN = /<!--.*?(?:-->|$)|<(script|style)[\s>].*?(?:<\/\1\s*>|$)/gis;
const TAG_WITHIN_A_WORD = /<\/?(?:b|i|u|em|strong|mark|wbr)\/?>/gi;
const TAG = /<[a-z/!?](?:[^<>"]|"[^<"]*")*>/gi;

export type TokenizerSettings = Pick<ParagraphVectorsSettings, 'stripHtml' | 'keepCase' | 'keepPunctuation'>;

export interface Tokenizer {
  /** The text as a reader would see it. */
  plainText: (text: string) => string;
  words: (text: string) => string[];
}

export async function openTokenizer(settings: TokenizerSettings): Promise<Tokenizer> {
  const plainText = settings.stripHtml ? await openHtmlStripper() : (text: string) => text;
  const isShort = (word: string) => word.length <= LONGEST_WORD;
  function words(text: string): string[] {
    const all = wordsOf(plainText(text), settings);
    return all.every(isShort) ? all : all.filter(isShort);
  }
  return { plainText, words };
}

async function openHtmlStripper(): Promise<(html: string) => string> {
  const { decodeHTML } = await import('entities/decode');
  return (html) =>
    decodeHTML(html.replaceAll(HIDDEN, ' ').replaceAll(TAG_WITHIN_A_WORD, '').replaceAll(TAG, ' '));
}

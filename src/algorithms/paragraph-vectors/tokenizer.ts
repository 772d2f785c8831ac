/** From text to words. Saved models depend on these rules. */
import type { ParagraphVectorsSettings } from '../../api/paragraph-vectors.ts';
import { wordsOf, type WordRules } from '../words.ts';

/** Anything longer is a hash or an encoded file. */
const LONGEST_WORD = 100;

/** All but ASCII and the dashes and quotes of English, which need none of Unicode's rules. */
const NOT_PLAIN = /[^\t\n\r -~–—‘’“”]/;

// What is never closed runs to the end, and a tag holds no "<": both keep the time linear in the text.
const HIDDEN = /<!--.*?(?:-->|$)|<(script|style)[\s>].*?(?:<\/\1\s*>|$)/gis;
const TAG_WITHIN_A_WORD = /<\/?(?:b|i|u|em|strong|mark|wbr)\/?>/gi;
// Each round of a group takes stack, so a round takes a whole stretch, and the rounds are limited.
const TAG = /<[a-z/!?][^<>"=]*(?:(?:"[^<"]*"|='[^<']*'|=(?!'))[^<>"=]*){0,10000}>/gi;

export type TokenizerSettings = Pick<ParagraphVectorsSettings, 'stripHtml' | 'keepCase' | 'keepPunctuation'>;

/** The word is the stretch of `source` from `start` up to `end`. */
type WordVisitor = (source: string, start: number, end: number) => void;

export interface Tokenizer {
  /** The text as a reader would see it. */
  plainText: (text: string) => string;
  words: (text: string) => string[];
  /** The same words, several times as fast. */
  visitWords: (text: string, visit: WordVisitor) => void;
}

export async function openTokenizer(settings: TokenizerSettings): Promise<Tokenizer> {
  const plainText = settings.stripHtml ? await openHtmlStripper() : (text: string) => text;
  function visitWords(written: string, visit: WordVisitor): void {
    const text = plainText(written);
    if (!NOT_PLAIN.test(text)) return visitPlainWords(text, settings, visit);
    for (const word of wordsOf(text, settings)) if (word.length <= LONGEST_WORD) visit(word, 0, word.length);
  }
  function words(text: string): string[] {
    const found: string[] = [];
    visitWords(text, (source, start, end) => found.push(source.slice(start, end)));
    return found;
  }
  return { plainText, words, visitWords };
}

const IS_ALPHANUMERIC = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[a-z\d]/i.test(String.fromCharCode(code))),
);
const SPACE = 0x20;

function visitPlainWords(text: string, { keepCase, keepPunctuation }: WordRules, visit: WordVisitor): void {
  const source = keepCase ? text : text.toLowerCase();
  let start = 0;
  for (let at = 0; at <= source.length; at++) {
    const code = at < source.length ? source.charCodeAt(at) : SPACE;
    if (code < IS_ALPHANUMERIC.length && IS_ALPHANUMERIC[code] === 1) continue;
    if (at > start && at - start <= LONGEST_WORD) visit(source, start, at);
    if (keepPunctuation && code > SPACE) visit(source, at, at + 1);
    start = at + 1;
  }
}

async function openHtmlStripper(): Promise<(html: string) => string> {
  const { decodeHTML } = await import('entities/decode');
  return (html) =>
    decodeHTML(html.replaceAll(HIDDEN, ' ').replaceAll(TAG_WITHIN_A_WORD, '').replaceAll(TAG, ' '));
}

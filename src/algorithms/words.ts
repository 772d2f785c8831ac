/** Cuts text in any script into words. Saved vocabularies depend on these rules. */

/**
 * Letters, digits and their marks, with the joiners that Persian and Indic words hold.
 * Each letter takes stack, so a run is cut after a whole number of the segmenter's pieces.
 */
const RUN = /[\p{L}\p{N}][\p{L}\p{N}\p{M}]{0,65535}(?:[\u200c\u200d]+[\p{L}\p{N}\p{M}]{1,65536})*/gu;
const RUN_OR_SIGN = new RegExp(String.raw`${RUN.source}|[\p{P}\p{S}]`, 'gu');
/** Soft hyphens, word joiners, variation selectors, and the dot that lower-casing leaves on the Turkish İ. */
const INVISIBLE = /[\u00ad\u2060]|\p{Variation_Selector}|(?<=i)\u0307/gu;
/** Scripts that put no spaces between words. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;
/** The segmenter's time grows with the square of a run's length. */
const PIECE = /.{1,512}/gsu;

export interface WordRules {
  keepCase?: boolean;
  keepPunctuation?: boolean;
}

let segmenter: Intl.Segmenter | undefined;

/** The form in which words are compared. */
export function foldText(text: string, { keepCase }: WordRules = {}): string {
  const normal = text.normalize('NFKC');
  return (keepCase ? normal : normal.toLowerCase()).replaceAll(INVISIBLE, '');
}

export function wordsOf(text: string, rules: WordRules = {}): string[] {
  const folded = foldText(text, rules);
  const runs = folded.match(rules.keepPunctuation ? RUN_OR_SIGN : RUN) ?? [];
  return UNSPACED.test(folded) ? runs.flatMap(wordsOfRun) : runs;
}

function wordsOfRun(run: string): string[] {
  if (!UNSPACED.test(run)) return [run];
  // A fixed locale keeps the machine's own out of the result.
  const cutter = (segmenter ??= new Intl.Segmenter('en', { granularity: 'word' }));
  return run.match(PIECE)!.flatMap((piece) => Array.from(cutter.segment(piece), ({ segment }) => segment));
}

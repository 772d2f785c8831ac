/** Which terms a model knows, and what they are called. */
import type { LdaSettings } from '../../api/lda.ts';
import type { Gang } from '../../gang/gang.ts';
import { allGatherJson } from '../../gang/json.ts';
import { UserError } from '../../support/errors.ts';
import { foldText } from '../words.ts';
import type { Corpus, Term } from './bags.ts';
import { ENGLISH_STOP_WORDS } from './stop-words.ts';
import { tokenize } from './tokenizer.ts';

export interface TermUse {
  term: Term;
  documents: number;
  tokens: number;
}

/** The lines of a vocabulary file, each up to its first tab. */
export function namesIn(text: string): string[] {
  const lines = text.trimEnd().split(/\r\n?|\n/);
  return lines.map((line) => line.split('\t')[0]!.trim());
}

/** Every term of all ranks, in an order that does not depend on the ranks. */
export async function countTerms(gang: Gang, { terms, words, counts }: Corpus): Promise<TermUse[]> {
  const own = { terms, documents: terms.map(() => 0), tokens: terms.map(() => 0) };
  for (let entry = 0; entry < words.length; entry++) {
    own.documents[words[entry]!]!++;
    own.tokens[words[entry]!]! += counts[entry]!;
  }
  const uses = new Map<Term, TermUse>();
  for (const part of await allGatherJson(gang, own)) {
    for (const [place, term] of part.terms.entries()) {
      const use = uses.get(term) ?? { term, documents: 0, tokens: 0 };
      use.documents += part.documents[place]!;
      use.tokens += part.tokens[place]!;
      uses.set(term, use);
    }
  }
  return [...uses.values()].sort((left, right) => (left.term < right.term ? -1 : 1));
}

/** The words of a text that can tell topics apart, the most frequent first. */
export function chooseWords(uses: TermUse[], documents: number, settings: LdaSettings): TermUse[] {
  const { minDocuments, maxDocumentShare, maxWords } = settings;
  const builtIn = settings.englishStopWords ? ENGLISH_STOP_WORDS : [];
  const stopWords = new Set<Term>([...builtIn, ...settings.stopWords.flatMap(tokenize)]);
  // Rounding up, and the floor, leave a handful of documents something to share.
  const most = Math.max(minDocuments, Math.ceil(maxDocumentShare * documents));
  const chosen = uses.filter(
    (use) => use.documents >= minDocuments && use.documents <= most && !stopWords.has(use.term),
  );
  if (chosen.length > 0) return chosen.sort((left, right) => right.tokens - left.tokens).slice(0, maxWords);
  throw new UserError(
    `None of the ${uses.length} words in the ${documents} documents is left to train on. Give more documents, ` +
      'lower algorithm.lda.minDocuments, or raise algorithm.lda.maxDocumentShare.',
  );
}

/** The words of a text that a vocabulary file lists. */
export function listedWords(uses: TermUse[], names: string[]): TermUse[] {
  const listed = new Set<Term>(names.map((name) => foldText(name)));
  const chosen = uses.filter((use) => listed.has(use.term));
  if (chosen.length > 0) return chosen;
  throw new UserError(
    'No word of algorithm.lda.vocabulary occurs in the text. Give a file with one word a line.',
  );
}

/** Without a vocabulary file, a feature is called by its index. */
export function nameFeatures(features: number[], names: string[] | undefined): string[] {
  if (!names) return features.map(String);
  if (features.at(-1)! < names.length) return features.map((feature) => names[feature]!);
  throw new UserError(
    `algorithm.lda.vocabulary has ${names.length} lines, but the documents use ${features.at(-1)! + 1} words. ` +
      'Give the file that belongs to them, with one word a line.',
  );
}

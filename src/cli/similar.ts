/** `covey similar`. */
import { VectorSpace, type Term } from '../jobs/similar/vector-space.ts';
import { openStorage } from '../storage/open-storage.ts';
import { resolveUri } from '../storage/uri.ts';
import { UserError } from '../support/errors.ts';
import { rootOf } from './arguments.ts';
import { printNote, printResult } from './print.ts';
import { hanging, oneLine } from './search-texts.ts';

interface SimilarOptions {
  text?: string[];
  id?: string[];
  minus?: string[];
  minusId?: string[];
  find?: 'words' | 'documents';
  top: number;
  root?: string;
  json?: boolean;
}

export async function similar(uri: string, written: string[], options: SimilarOptions): Promise<void> {
  const space = await VectorSpace.open(openStorage(), resolveUri(uri, rootOf(options)));
  const terms = termsOf(space, written, options);
  const find = options.find ?? (terms.every((term) => term.kind === 'word') ? 'words' : 'documents');
  const neighbors = await (find === 'words'
    ? space.similarWords(terms, options.top)
    : space.similarDocuments(terms, options.top));
  const unknown = space.unknownWords(terms);
  if (unknown.length > 0) printNote(`Left out, because the model does not know them: ${unknown.join(', ')}`);
  if (options.json) return printResult(JSON.stringify({ neighbors }));

  const names = neighbors.map((neighbor) => oneLine('word' in neighbor ? neighbor.word : neighbor.id));
  const width = names.reduce((widest, name) => Math.max(widest, name.length), 0);
  for (const [place, neighbor] of neighbors.entries()) {
    const text = 'text' in neighbor ? oneLine(neighbor.text ?? '') : '';
    const start = `${neighbor.similarity.toFixed(3).padStart(6)}  ${names[place]!.padEnd(width)}  `;
    printResult(hanging(start, text, process.stdout.columns || undefined));
  }
}

function termsOf(space: VectorSpace, written: string[], options: SimilarOptions): Term[] {
  const { text = [], id = [], minus = [], minusId = [] } = options;
  const terms = [
    ...written.map((value) => space.termFor(value, 1)),
    ...minus.map((value) => space.termFor(value, -1)),
    ...text.map((value): Term => ({ kind: 'text', value, sign: 1 })),
    ...id.map((value): Term => ({ kind: 'id', value, sign: 1 })),
    ...minusId.map((value): Term => ({ kind: 'id', value, sign: -1 })),
  ];
  if (terms.length > 0) return terms;
  throw new UserError("Say what to compare with: a word, a text in quotes, or a document's --id.");
}

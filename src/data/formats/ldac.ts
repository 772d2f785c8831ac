import { cutLines } from './cutting.ts';
import { recordColumns, type RecordFormat } from './format.ts';
import { readLineRows } from './line-rows.ts';
import { BadRow, excerpt, type ParsedRow } from './row-builder.ts';
import { inIndexOrder, pairLines, parsePairs, wordsOf } from './sparse-pairs.ts';

function statesItsLength(words: string[]): boolean {
  return words[0] === String(words.length - 1);
}

/** Whether nothing in these lines of pairs speaks against LDA-C. */
export function couldBeLdac(lines: string[][]): boolean {
  const holdsCounts = (words: string[]): boolean => words.slice(1).every((word) => /:[1-9]\d*$/.test(word));
  return lines.length > 0 && lines.every((words) => statesItsLength(words) && holdsCounts(words));
}

/** A LIBSVM label may equal the number of pairs by chance, but does not follow it as it varies. */
function firstWordFollowsLength(lines: string[][]): boolean {
  const lengths = new Set(lines.map((words) => words.length));
  const stated = new Set(lines.filter(statesItsLength).map((words) => words.length));
  const agreeing = lines.filter(statesItsLength).length;
  return stated.size > 2 && 2 * stated.size > lengths.size && agreeing >= 0.75 * lines.length;
}

function parseLine(line: string): ParsedRow | undefined {
  const words = wordsOf(line);
  if (words.length === 0) return undefined;
  if (!statesItsLength(words)) {
    throw new BadRow(`it starts with ${excerpt(words[0]!)}, but its number of pairs is ${words.length - 1}`);
  }
  const sparse = parsePairs(words.slice(1));
  if (sparse.values.some((count) => count < 0)) throw new BadRow('it has a negative count');
  return { sparse: inIndexOrder(sparse, 'add') };
}

/** Blei's corpus format: `pairs word:count …`, with words numbered from 0. */
export const ldac: RecordFormat<null> = {
  kind: 'records',
  name: 'ldac',
  fileNames: /\.lda-?c$/,
  recognise: (head) => (firstWordFollowsLength(pairLines(head) ?? []) ? 'likely' : undefined),

  inspect: async (file, _head, { input }) => ({
    layout: { columns: recordColumns({ features: 'sparse' }), details: null },
    ranges: cutLines(file, input),
  }),

  read: (source) => readLineRows(source, parseLine),
};

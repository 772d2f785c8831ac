import { UserError } from '../../support/errors.ts';
import type { FileHead } from '../bytes/input-file.ts';
import { cutLines } from './cutting.ts';
import { recordColumns, type RecordFormat } from './format.ts';
import { couldBeLdac } from './ldac.ts';
import { Misreading, readLineRows } from './line-rows.ts';
import { BadRow, excerpt, type ParsedRow } from './row-builder.ts';
import { inIndexOrder, isNumberText, pairLines, parsePairs, sampleLines, wordsOf } from './sparse-pairs.ts';

const FILE_NAMES = /\.(libsvm|svm|svmlight)$/;

interface Dialect {
  firstIndex: number;
  /** `text` covers names and lists such as 1,3. Absent when rows have no label. */
  labels?: 'number' | 'text';
}

function labelOf(words: string[]): string | undefined {
  return words[0]?.includes(':') ? undefined : words[0];
}

function labelKind(lines: string[][]): Dialect['labels'] {
  const labels = lines.flatMap((words) => labelOf(words) ?? []);
  if (labels.length === 0 && lines.length > 0) return undefined;
  const words = labels.filter((label) => !isNumberText(label));
  return words.some((label) => /^\d+(,\d+)+$/.test(label)) || 2 * words.length > labels.length
    ? 'text'
    : 'number';
}

/**
 * scikit-learn counts from 0. One index 0 is not taken as proof of that: a sister file might have none, and
 * would be read with every column shifted.
 */
function firstIndexOf(head: FileHead, lines: string[][]): number {
  if (head.lines.some((line) => line.trim() === '# Column indices are zero-based')) return 0;
  return lines.length > 0 && lines.every((words) => words.some((word) => word.startsWith('0:'))) ? 0 : 1;
}

function checkedLabel(label: string | undefined, { labels }: Dialect): string | undefined {
  // A row of a file with lists of labels may have none.
  if (labels === 'text') return label ?? '';
  if (labels === undefined && label !== undefined) {
    throw new BadRow('it has a label, and the first rows have none');
  }
  if (labels === undefined) return undefined;
  if (label === undefined) throw new BadRow('it has no label');
  if (!isNumberText(label)) throw new BadRow(`the label ${excerpt(label)} is not a number`);
  return label;
}

function parseLine(line: string, dialect: Dialect): ParsedRow | undefined {
  const words = wordsOf(line);
  if (words.length === 0) return undefined;
  const label = labelOf(words);
  const pairs = words.slice(label === undefined ? 0 : 1);
  const { indices, values } = inIndexOrder(
    parsePairs(pairs[0]?.startsWith('qid:') ? pairs.slice(1) : pairs),
    'refuse',
  );
  if (indices[0] === 0 && dialect.firstIndex === 1) {
    throw new Misreading(
      'it has the index 0, and LIBSVM counts from 1. If the data counts from 0, as scikit-learn writes it, ' +
        'set input.firstIndex to 0 in every job that reads it.',
    );
  }
  const sparse = { indices: indices.map((index) => index - dialect.firstIndex), values };
  return { label: checkedLabel(label, dialect), sparse };
}

/** `label index:value …`, also called SVMlight. Comments and `qid` are passed over. */
export const libsvm: RecordFormat<Dialect> = {
  kind: 'records',
  name: 'libsvm',
  fileNames: FILE_NAMES,
  recognise: (head) => (pairLines(head) ? 'likely' : undefined),

  async inspect(file, head, { input }) {
    const lines = sampleLines(head);
    if (!input.format && !FILE_NAMES.test(head.name) && couldBeLdac(lines)) {
      throw new UserError(
        `${file.uri} could be LIBSVM or LDA-C: each line starts with its number of pairs. ` +
          'Set input.format to libsvm or ldac.',
      );
    }
    const details = { firstIndex: input.firstIndex ?? firstIndexOf(head, lines), labels: labelKind(lines) };
    const columns = recordColumns({ label: details.labels, features: 'sparse' });
    return { layout: { columns, details }, ranges: cutLines(file, input) };
  },

  read: (source) => readLineRows(source, (line) => parseLine(line, source.layout.details)),
};

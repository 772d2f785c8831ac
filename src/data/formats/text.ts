import { baseName, nameWithin } from '../../storage/uri.ts';
import { UserError } from '../../support/errors.ts';
import { takeBytes } from '../bytes/byte-reader.ts';
import type { FileHead, InputFile } from '../bytes/input-file.ts';
import { formatBytes, MAX_LINE_BYTES } from '../limits.ts';
import { cutLines, wholeFile } from './cutting.ts';
import { recordColumns, type RecordFormat } from './format.ts';
import { readLineRows } from './line-rows.ts';

function checkIsText(file: InputFile, head: FileHead): void {
  if (head.text !== undefined) return;
  throw new UserError(
    `${file.uri} is not text. Leave it out with a glob, or set input.format or input.encoding.`,
  );
}

/** A file's path from the folder that the input names, or from where its glob begins. */
export function nameInInput(inputUri: string, uri: string): string {
  if (uri.startsWith(`${inputUri}/`)) return nameWithin(inputUri, uri);
  if (uri === inputUri) return baseName(uri);
  return uri.slice(inputUri.lastIndexOf('/', inputUri.search(/[*?[{]/)) + 1);
}

/** A document on each line. */
export const text: RecordFormat<null> = {
  kind: 'records',
  name: 'text',
  recognise: (head) => (head.text === undefined ? undefined : 'likely'),

  async inspect(file, head, { input }) {
    checkIsText(file, head);
    const layout = { columns: recordColumns({ text: true }), dimension: 0, details: null };
    return { layout, ranges: cutLines(file, input) };
  },

  read: (source) => readLineRows(source, (line) => ({ text: line.trim() })),
};

/** A document in each file, with the file's name as its id. Nothing in a file can tell this from `text`. */
export const documents: RecordFormat<null> = {
  kind: 'records',
  name: 'documents',
  recognise: () => undefined,

  async inspect(file, head) {
    checkIsText(file, head);
    const layout = { columns: recordColumns({ id: true, text: true }), dimension: 0, details: null };
    return { layout, ranges: wholeFile(file, 1) };
  },

  async *read({ file, settings }) {
    const bytes = await takeBytes(file.text(), MAX_LINE_BYTES + 1);
    if (bytes.length > MAX_LINE_BYTES) {
      throw new UserError(
        `${file.uri} passes the limit of ${formatBytes(MAX_LINE_BYTES)} for one document. ` +
          'For a document on each line, set input.format to text.',
      );
    }
    const ids = [nameInInput(settings.input.uri, file.uri)];
    yield {
      count: 1,
      places: Float64Array.of(0),
      ids,
      texts: [bytes.toString().replaceAll('\r\n', '\n').trim()],
    };
  },
};

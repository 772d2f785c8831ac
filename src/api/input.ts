import { z } from 'zod';
import { modelReference, moduleReference, uri } from './references.ts';

const columnName = z.string().min(1).max(1024);
const sql = z.string().min(1).max(8192);

export const column = z.union([columnName, z.int().min(1), z.strictObject({ sql })]);
export type ColumnSpec = z.output<typeof column>;

export const columnList = z.array(column).min(1).max(65_536);

export const inputFormat = z.enum([
  'fvecs',
  'bvecs',
  'ivecs',
  'npy',
  'csv',
  'tsv',
  'json',
  'jsonl',
  'parquet',
  'libsvm',
  'uci',
  'ldac',
  'idx',
  'text',
  'documents',
  'pickleRows',
]);
export type InputFormat = z.output<typeof inputFormat>;

const columnFields = {
  id: column.optional().describe("The column that names each row. Default: the row's position, from 0."),
  label: column.optional().describe('The column to predict.'),
  text: column.optional().describe("The column that holds each row's document."),
  user: column.optional().describe('The column that says who gave a rating.'),
  item: column.optional().describe('The column that says what was rated.'),
  features: columnList
    .optional()
    .describe('Default: the one list column, else every number column that has no other role.'),
  names: z
    .array(columnName)
    .min(1)
    .max(65_536)
    .optional()
    .describe("Names for a table's columns, in order. They replace those of a header."),
  types: z
    .record(columnName, z.string().min(1).max(64))
    .optional()
    .describe(
      'A type per column name: text, int32, int64, float32, float64, boolean, date or timestamp, ' +
        'with [] for a list. Default: found from all of the values.',
    ),
  labelsUri: uri
    .optional()
    .describe('A file with one label per row: IDX, npy, or text with one on each line.'),
};

const spellingFields = {
  encoding: z
    .string()
    .min(1)
    .max(64)
    .optional()
    .describe('Of text files, such as shift_jis. Default: UTF-8, UTF-16 or Windows-1252, detected.'),
  delimiter: z
    .string()
    .min(1)
    .max(1)
    .optional()
    .describe('What parts the fields of a CSV. Default: detected.'),
  quote: z
    .string()
    .max(1)
    .optional()
    .describe('What encloses a field of a CSV, or the empty string for nothing. Default: the double quote.'),
  escape: z
    .string()
    .min(1)
    .max(1)
    .optional()
    .describe(
      'What precedes a quote inside a quoted field. Default: a second quote or a backslash, detected.',
    ),
  decimal: z.enum(['point', 'comma']).optional().describe('The decimal mark of a CSV. Default: detected.'),
  header: z.boolean().optional().describe('Whether a CSV starts with column names. Default: detected.'),
  skipLines: z.int().min(0).optional().describe('Lines above the table in a CSV. Default: detected.'),
  firstIndex: z
    .int()
    .min(0)
    .max(1)
    .optional()
    .describe('The index of the first feature in LIBSVM. Default: 1, or 0 if every row has an index 0.'),
  nullValues: z
    .array(z.string().max(256))
    .max(64)
    .optional()
    .describe('Text that means null in any column. Default: NA, N/A, null, ? and the like, among numbers.'),
};

export const inputSpec = z.strictObject({
  uri: uri.describe('A file, folder or glob: s3://…, an absolute path, or relative to the root.'),
  format: inputFormat.optional().describe('Default: detected. gzip and zstd are always unpacked.'),
  ...columnFields,
  where: sql.optional().describe('An SQL condition. Only rows that meet it are kept.'),
  sample: z.number().gt(0).max(1).default(1).describe('The share of rows to keep.'),
  through: z
    .array(modelReference)
    .max(16)
    .optional()
    .describe('Models applied to each row first, in order. A model trained this way carries them.'),
  loader: moduleReference
    .optional()
    .describe('Your own reader: async function* (file) { yield { id, features } }.'),
  onBadRow: z
    .enum(['fail', 'skip'])
    .default('fail')
    .describe('fail names the file and line; skip counts such rows in status.'),
  nullOnBadCast: z
    .boolean()
    .optional()
    .describe("Make a value null when it does not fit its column's type. Default: it makes a bad row."),
  missing: z
    .enum(['mean', 'zero', 'fail'])
    .optional()
    .describe(
      'What a missing number among the features becomes. Saved with the model. Default: mean, but a forest keeps it missing.',
    ),
  ...spellingFields,
  splitBytes: z
    .int()
    .min(1024)
    .optional()
    .describe(
      'Plain files are cut into splits of about this size. Default: 8 MiB of vectors, 32 MiB of text.',
    ),
});
export type InputSpec = z.output<typeof inputSpec>;

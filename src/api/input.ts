import { z } from 'zod';
import { modelReference, moduleReference, uri } from './references.ts';

const columnName = z.string().min(1).max(1024);
const sql = z.string().min(1).max(8192);

export const column = z.union([columnName, z.int().min(1), z.strictObject({ sql })]);
export type ColumnSpec = z.output<typeof column>;

export const inputFormat = z.enum(['fvecs', 'bvecs', 'ivecs', 'npy', 'jsonl']);

export const inputSpec = z.strictObject({
  uri: uri.describe('A file, folder or glob: s3://…, an absolute path, or relative to the root.'),
  format: inputFormat.optional().describe('Default: detected. gzip and zstd are always unpacked.'),
  id: column.optional().describe("The column that names each row. Default: the row's position, from 0."),
  features: z
    .array(column)
    .min(1)
    .max(65_536)
    .optional()
    .describe('Default: the one list column, else every number column that has no other role.'),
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
});
export type InputSpec = z.output<typeof inputSpec>;

import { z } from 'zod';
import { columnList } from './input.ts';
import { uri } from './references.ts';

export const outputSpec = z.strictObject({
  uri: uri.describe('The folder for the result.'),
  overwrite: z.boolean().default(false).describe('Replace a result that other settings or inputs made.'),
});

export const outputFormat = z.enum(['tsv', 'csv', 'jsonl', 'parquet', 'npy']);
export type OutputFormat = z.output<typeof outputFormat>;

export const codeOutputSpec = outputSpec.extend({
  format: outputFormat.optional().describe('Default: tsv for LOPQ codes, else parquet.'),
  copyColumns: columnList
    .optional()
    .describe("Input columns to write beside the model's. With no model, the only columns to write."),
});
export type CodeOutputSpec = z.output<typeof codeOutputSpec>;

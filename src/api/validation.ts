import { z } from 'zod';
import { inputSpec } from './input.ts';
import { withRules } from './rules.ts';

// The model decides how rows become features, so those fields cannot differ. A default would hide input's value.
const overrides = inputSpec
  .omit({ features: true, missing: true, through: true, loader: true })
  .extend({
    sample: inputSpec.shape.sample.unwrap().describe(inputSpec.shape.sample.description!),
    onBadRow: inputSpec.shape.onBadRow.unwrap().describe(inputSpec.shape.onBadRow.description!),
  })
  .partial();

// A column has no one type, and CEL cannot see such a field. The operator applies the whole rule.
const COLUMN_FIELDS = ['id', 'label', 'text', 'user', 'item'];

const hasAnyOverride = Object.keys(overrides.shape)
  .filter((key) => !COLUMN_FIELDS.includes(key))
  .map((key) => `has(self.${key})`)
  .join(' || ');

export const validationSpec = withRules(
  z.strictObject({
    fraction: z.number().gt(0).lt(1).optional().describe("The share of input's rows to hold out."),
    ...overrides.shape,
  }),
  {
    cel: `has(self.fraction) ? !(${hasAnyOverride}) : has(self.uri) || has(self.where)`,
    holds: ({ fraction, ...others }) =>
      fraction === undefined ? (others.uri ?? others.where) !== undefined : Object.keys(others).length === 0,
    message: 'set fraction alone, or uri or where with any other fields that differ from input',
  },
);
export type ValidationSpec = z.output<typeof validationSpec>;

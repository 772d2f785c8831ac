import { z } from 'zod';

/** A check across fields, stated twice: in CEL for the API server, and as a function for the command line. */
export interface Rule<Value> {
  cel: string;
  holds: (value: Value) => boolean;
  message: string;
}

/** The CEL half of each schema's rules, which the CRD generator reads. */
export const celRules = z.registry<{ rules: { rule: string; message: string }[] }>();

/** Adds rules to a schema. Call it before `describe`, `optional` and `default`. */
export function withRules<Schema extends z.ZodType>(
  schema: Schema,
  ...rules: Rule<z.output<Schema>>[]
): Schema {
  let checked = schema;
  for (const rule of rules) checked = checked.refine(rule.holds, rule.message);
  celRules.add(checked, { rules: rules.map(({ cel, message }) => ({ rule: cel, message })) });
  return checked;
}

export function exactlyOneOf(keys: readonly string[]): Rule<Record<string, unknown>> {
  return {
    cel: `${keys.map((key) => `(has(self.${key}) ? 1 : 0)`).join(' + ')} == 1`,
    holds: (value) => keys.filter((key) => value[key] !== undefined).length === 1,
    message: `set exactly one of ${keys.join(', ')}`,
  };
}

/** An object that takes exactly one of its keys. */
export function oneKeyOf<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodObject<{ -readonly [Key in keyof Shape]: z.ZodOptional<Shape[Key]> }, z.core.$strict> {
  const schema = z.strictObject(shape).partial();
  return withRules(schema, exactlyOneOf(Object.keys(shape)) as Rule<z.output<typeof schema>>) as never;
}

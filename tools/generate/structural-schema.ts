/** Turns a zod schema into the restricted ("structural") OpenAPI that a CRD takes. */
import { z } from 'zod';
import { celRules } from '../../src/api/rules.ts';

/** The part of JSON Schema that our zod schemas produce. */
export interface JsonSchema {
  type?: string | string[];
  description?: string;
  default?: unknown;
  const?: unknown;
  enum?: unknown[];
  format?: string;
  pattern?: string;
  minimum?: number;
  maximum?: number;
  exclusiveMinimum?: number;
  exclusiveMaximum?: number;
  minLength?: number;
  maxLength?: number;
  minItems?: number;
  maxItems?: number;
  required?: string[];
  items?: JsonSchema;
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  rules?: { rule: string; message: string }[];
}

export type StructuralSchema = Record<string, unknown> & { properties?: Record<string, StructuralSchema> };

const KEEP_UNKNOWN_FIELDS = { 'x-kubernetes-preserve-unknown-fields': true };

/** The schema as users write it, before defaults, with each CEL rule under `rules`. */
export function toJsonSchema(schema: z.ZodType): JsonSchema {
  return z.toJSONSchema(schema, {
    io: 'input',
    override: ({ zodSchema, jsonSchema }) => {
      Object.assign(jsonSchema, celRules.get(zodSchema));
      // zod bounds every integer by what a double can hold, which tells a reader nothing.
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
    },
  }) as JsonSchema;
}

/** The alternatives of a union, or undefined for any other schema. */
export function alternativesOf(schema: JsonSchema): JsonSchema[] | undefined {
  if (Array.isArray(schema.type)) return schema.type.map((type) => ({ type }));
  return (schema.anyOf ?? schema.oneOf)?.flatMap((choice) => alternativesOf(choice) ?? [choice]);
}

export function allowedValues(schema: JsonSchema): unknown[] | undefined {
  return schema.const === undefined ? schema.enum : [schema.const];
}

export function toStructural(schema: JsonSchema): StructuralSchema {
  for (const { rule } of schema.rules ?? []) checkFieldsOf(rule, schema);
  return {
    description: schema.description,
    default: schema.default,
    'x-kubernetes-validations': schema.rules,
    ...shapeOf(schema),
  };
}

/** CEL sees only typed fields, and one rule that names another makes the API server refuse the whole CRD. */
function checkFieldsOf(rule: string, { properties = {} }: JsonSchema): void {
  for (const [, name = ''] of rule.matchAll(/\bself\.(\w+)\b(?!\()/g)) {
    const field = properties[name];
    if (!field || shapeOf(field) === KEEP_UNKNOWN_FIELDS) {
      throw new Error(`A CEL rule cannot name ${name}, which has no single type in the CRD: ${rule}`);
    }
  }
}

function shapeOf(schema: JsonSchema): StructuralSchema {
  const alternatives = alternativesOf(schema);
  if (alternatives) return unionShape(alternatives);
  switch (schema.type) {
    case 'object':
      return objectShape(schema);
    case 'array': {
      const { minItems, maxItems } = schema;
      return { type: 'array', minItems, maxItems, items: toStructural(schema.items ?? {}) };
    }
    case 'string':
      return stringShape(schema);
    case 'integer':
    case 'number':
      return numberShape(schema);
    case 'boolean':
      return { type: 'boolean' };
    default:
      return KEEP_UNKNOWN_FIELDS;
  }
}

function objectShape({ properties = {}, additionalProperties, required }: JsonSchema): StructuralSchema {
  const fields = Object.entries(properties).map(([name, field]) => [name, toStructural(field)] as const);
  const shape = {
    type: 'object',
    required,
    properties: fields.length ? Object.fromEntries(fields) : undefined,
  };
  if (typeof additionalProperties !== 'object') return shape;
  if (Object.keys(additionalProperties).length === 0) return { ...shape, ...KEEP_UNKNOWN_FIELDS };
  return { ...shape, additionalProperties: toStructural(additionalProperties) };
}

function stringShape(schema: JsonSchema): StructuralSchema {
  if (schema.format === 'date-time') return { type: 'string', format: 'date-time' };
  const { minLength, maxLength, pattern } = schema;
  return { type: 'string', enum: allowedValues(schema), minLength, maxLength, pattern };
}

function numberShape(schema: JsonSchema): StructuralSchema {
  return {
    type: schema.type,
    enum: allowedValues(schema),
    minimum: schema.exclusiveMinimum ?? schema.minimum,
    exclusiveMinimum: schema.exclusiveMinimum === undefined ? undefined : true,
    maximum: schema.exclusiveMaximum ?? schema.maximum,
    exclusiveMaximum: schema.exclusiveMaximum === undefined ? undefined : true,
  };
}

/**
 * A CRD has one kind of union, "integer or string". Any other is stored as written, and the operator checks it.
 */
function unionShape(alternatives: JsonSchema[]): StructuralSchema {
  const [whole, words] = ['integer', 'string'].map((type) => alternatives.find((each) => each.type === type));
  const values = words && allowedValues(words);
  if (alternatives.length !== 2 || !whole || !values) return KEEP_UNKNOWN_FIELDS;
  const { minimum = 0, maximum = Number.MAX_SAFE_INTEGER } = whole;
  const rule = `type(self) == int ? self >= ${minimum} && self <= ${maximum} : self in ${JSON.stringify(values)}`;
  const message = `use a whole number from ${minimum} to ${maximum}, or ${values.join(', ')}`;
  return { 'x-kubernetes-int-or-string': true, 'x-kubernetes-validations': [{ rule, message }] };
}

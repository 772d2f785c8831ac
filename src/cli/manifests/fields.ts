/** Finding a field by its path, in a value or in a schema. */
import { z } from 'zod';
import { isRecord, type FieldPath } from './documents.ts';

export function spellPath(path: FieldPath): string {
  const steps = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`));
  return steps.join('').replace(/^\./, '');
}

export function valueAt(value: unknown, path: FieldPath): unknown {
  let found = value;
  for (const key of path) {
    if (typeof found !== 'object' || found === null || !Object.hasOwn(found, key)) return undefined;
    found = (found as Record<PropertyKey, unknown>)[key];
  }
  return found;
}

/** Makes the objects and lists on the way as needed. */
export function setValueAt(target: object, path: FieldPath, value: unknown): void {
  const [key, ...rest] = path;
  let child = value;
  if (rest.length > 0) {
    const present = valueAt(target, [key!]);
    const fresh = typeof rest[0] === 'number' ? [] : {};
    child = typeof present === 'object' && present !== null ? present : fresh;
    setValueAt(child as object, rest, value);
  }
  // Unlike assignment, this treats a key such as __proto__ as a mere name.
  Object.defineProperty(target, key!, { value: child, enumerable: true, writable: true, configurable: true });
}

export function leavesOf(value: unknown, path: FieldPath = []): { path: FieldPath; value: unknown }[] {
  if (Array.isArray(value)) return value.flatMap((item, index) => leavesOf(item, [...path, index]));
  if (!isRecord(value)) return [{ path, value }];
  return Object.entries(value).flatMap(([key, item]) => leavesOf(item, [...path, key]));
}

/** Undefined when the schema has no such field. */
export function schemaAt(schema: z.core.$ZodType, path: FieldPath): z.core.$ZodType | undefined {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault) {
    return schemaAt(schema.unwrap(), path);
  }
  const [key, ...rest] = path;
  if (key === undefined || schema instanceof z.ZodUnknown) return schema;
  if (schema instanceof z.ZodUnion) {
    return schema.options.map((option) => schemaAt(option, path)).find(Boolean);
  }
  const child = childSchema(schema, key);
  return child && schemaAt(child, rest);
}

function childSchema(schema: z.core.$ZodType, key: PropertyKey): z.core.$ZodType | undefined {
  if (schema instanceof z.ZodObject) return valueAt(schema.shape, [key]) as z.ZodType | undefined;
  if (schema instanceof z.ZodRecord) return schema.valueType;
  if (schema instanceof z.ZodArray && typeof key === 'number') return schema.element;
  return undefined;
}

export function fieldNamesAt(schema: z.ZodType, path: FieldPath): string[] {
  const found = schemaAt(schema, path);
  return found instanceof z.ZodObject ? Object.keys(found.shape) : [];
}

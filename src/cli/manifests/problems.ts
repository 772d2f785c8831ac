/** Puts a schema's complaints into words that name the field and the remedy. */
import leven from 'leven';
import { z } from 'zod';
import { isRecord, type FieldPath } from './documents.ts';
import { fieldNamesAt, schemaAt, spellPath, valueAt } from './fields.ts';

export interface Problem {
  path: FieldPath;
  message: string;
}

const TYPE_NAMES: Record<string, string> = {
  array: 'a list',
  boolean: 'true or false',
  int: 'a whole number',
  number: 'a number',
  object: 'a map of fields',
  record: 'a map',
  string: 'text',
};

/** `written` is the resource as typed, with its empty fields. */
export function explainIssues(issues: z.core.$ZodIssue[], schema: z.ZodType, written: unknown): Problem[] {
  const unknownFields = issues.flatMap((issue) =>
    issue.code === 'unrecognized_keys' ? issue.keys.map((key) => [...issue.path, key]) : [],
  );
  // A misspelt field is also a missing one; its other complaints would only hide the cause.
  if (unknownFields.length > 0) return unknownFields.map((path) => unknownField(path, schema));
  return issues.map((issue) => {
    const complaint = complaintOf(issue, valueAt(written, issue.path), schemaAt(schema, issue.path));
    return { path: issue.path, message: `${spellPath(issue.path)}${complaint}` };
  });
}

export function closestName(name: string, candidates: string[]): string | undefined {
  const distanceTo = (candidate: string) => leven(name.toLowerCase(), candidate.toLowerCase());
  const near = candidates.filter((candidate) => distanceTo(candidate) <= Math.ceil(candidate.length / 3));
  return near.toSorted((left, right) => distanceTo(left) - distanceTo(right))[0];
}

function unknownField(path: FieldPath, schema: z.ZodType): Problem {
  const known = fieldNamesAt(schema, path.slice(0, -1));
  const meant = closestName(String(path.at(-1)).slice(0, 100), known);
  const listed = known.length > 0 ? `The fields here are ${known.join(', ')}.` : 'Remove it.';
  return { path, message: `${spellPath(path)} is not a field. ${meant ? `Did you mean ${meant}?` : listed}` };
}

function complaintOf(issue: z.core.$ZodIssue, value: unknown, schema: z.core.$ZodType | undefined): string {
  if (value === undefined || value === null) return ' is missing. Add it.';
  switch (issue.code) {
    case 'invalid_type':
    case 'invalid_value':
    case 'invalid_union':
      return ` must be ${schema ? expectation(schema) : 'something else'}, not ${shown(value)}.${valueHint(issue, value)}`;
    case 'too_small':
      return boundComplaint(issue.inclusive ? 'at least' : 'more than', issue.minimum, value);
    case 'too_big':
      return boundComplaint(issue.inclusive ? 'at most' : 'less than', issue.maximum, value);
    default:
      return `: ${issue.message}.${emptyFieldHint(value)}`;
  }
}

function valueHint(issue: z.core.$ZodIssue, value: unknown): string {
  if (issue.code !== 'invalid_value' || issue.values.length < 2 || typeof value !== 'string') return '';
  const meant = closestName(value.slice(0, 100), issue.values.map(String));
  return meant ? ` Did you mean ${meant}?` : '';
}

function expectation(schema: z.core.$ZodType): string {
  if (schema instanceof z.ZodUnion) return schema.options.map(expectation).join(' or ');
  if (schema instanceof z.ZodEnum) return `one of ${schema.options.join(', ')}`;
  if (schema instanceof z.ZodLiteral) return [...schema.values].join(' or ');
  if (schema instanceof z.ZodNumber && schema.format?.includes('int')) {
    return (schema.minValue ?? -1) < 0 ? TYPE_NAMES.int! : `${TYPE_NAMES.int} from ${schema.minValue}`;
  }
  if (schema instanceof z.ZodObject) {
    return `a map with ${Object.keys(schema.shape).join(', ') || 'no fields'}`;
  }
  return TYPE_NAMES[(schema as z.ZodType).type] ?? 'something else';
}

function boundComplaint(relation: string, bound: number | bigint, value: unknown): string {
  if (typeof value === 'string') return ` must have ${relation} ${bound} characters, not ${value.length}.`;
  if (Array.isArray(value)) return ` must have ${relation} ${bound} entries, not ${value.length}.`;
  return ` must be ${relation} ${bound}, not ${shown(value)}.`;
}

function emptyFieldHint(value: unknown): string {
  const empty = isRecord(value) && Object.keys(value).find((key) => value[key] === null);
  return empty ? ` A field with no value counts as absent: write "${empty}: {}".` : '';
}

function shown(value: unknown): string {
  if (Array.isArray(value)) return 'a list';
  if (isRecord(value)) return 'this map';
  return typeof value === 'string' ? JSON.stringify(value.slice(0, 60)) : String(value);
}

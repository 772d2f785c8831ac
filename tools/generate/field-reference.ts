import { psClusterStatus } from '../../src/api/ps-cluster.ts';
import { jobStatus } from '../../src/api/status.ts';
import { JOBS, PS_CLUSTER } from './resources.ts';
import { allowedValues, alternativesOf, toJsonSchema, type JsonSchema } from './structural-schema.ts';

const INTRODUCTION = `<!-- Generated from src/api by \`npm run generate\`. -->

# Fields

Every field of \`covey.dev/v1alpha1\`. On a cluster, \`kubectl explain cvt.spec\` and \`kubectl explain cvc.spec\` show the same.
A field marked required is needed whenever its parent is there.`;

export function fieldReferenceFiles(): Record<string, string> {
  const kinds = JOBS.map((resource) => ({ ...resource, rows: rowsOf(toJsonSchema(resource.spec), '') }));
  const isShared = (row: string): boolean => kinds.every(({ rows }) => rows.includes(row));
  const sections = [
    section('Both jobs', 'Under `spec`.', kinds[0]?.rows.filter(isShared) ?? []),
    ...kinds.map(({ kind, description, rows }) =>
      section(
        kind,
        description,
        rows.filter((row) => !isShared(row)),
      ),
    ),
    section(
      'Status of a job',
      "Under `status`. `run` holds the operator's own notes, which may change between versions.",
      rowsOf(toJsonSchema(jobStatus.omit({ run: true })), ''),
    ),
    section(PS_CLUSTER.kind, PS_CLUSTER.description, rowsOf(toJsonSchema(PS_CLUSTER.spec), '')),
    section(
      'Status of a PSCluster',
      "Under `status`. `report` and `register` hold the servers' own notes, which may change between versions.",
      rowsOf(toJsonSchema(psClusterStatus.omit({ report: true, register: true })), ''),
    ),
  ];
  return { 'docs/fields.md': `${[INTRODUCTION, ...sections].join('\n\n')}\n` };
}

function section(title: string, lead: string, rows: string[]): string {
  const header = ['| Field | Type | Default | Meaning |', '| --- | --- | --- | --- |'];
  return [`## ${title}`, '', lead, '', ...header, ...rows].join('\n');
}

function rowsOf(schema: JsonSchema, path: string): string[] {
  if (schema.items) return rowsOf(schema.items, `${path}[]`);
  return Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
    const fieldPath = path ? `${path}.${name}` : name;
    const absent = schema.required?.includes(name) ? 'required' : '';
    const fallback = field.default === undefined ? absent : `\`${JSON.stringify(field.default)}\``;
    const cells = [`\`${fieldPath}\``, typeOf(field), fallback, meaningOf(field)];
    const row = `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
    return [row, ...rowsOf(field, fieldPath)];
  });
}

function meaningOf({ description = '', rules = [] }: JsonSchema): string {
  const sentences = [description, ...rules.map(({ message }) => `Rule: ${message}.`)];
  return sentences.join(' ').replaceAll(/[*<]/g, '\\$&').trim();
}

function typeOf(schema: JsonSchema): string {
  const alternatives = alternativesOf(schema);
  if (alternatives) return alternatives.map((each) => inlineObject(each) ?? typeOf(each)).join(' or ');
  const values = allowedValues(schema);
  if (values) return values.map((value) => `\`${String(value)}\``).join(', ');
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  const { additionalProperties: entry } = schema;
  if (typeof entry === 'object' && Object.keys(entry).length > 0) return `map of ${typeOf(entry)}`;
  if (schema.format === 'date-time') return 'time';
  return `${String(schema.type ?? 'any')}${rangeOf(schema)}`;
}

function inlineObject({ properties }: JsonSchema): string | undefined {
  return properties && `\`{ ${Object.keys(properties).join(', ')} }\``;
}

function rangeOf({ minimum, exclusiveMinimum, maximum, exclusiveMaximum }: JsonSchema): string {
  const bounds = [
    ['≥', minimum],
    ['>', exclusiveMinimum],
    ['≤', maximum],
    ['<', exclusiveMaximum],
  ].filter(([, bound]) => bound !== undefined);
  return bounds.length ? ` (${bounds.map((bound) => bound.join(' ')).join(', ')})` : '';
}

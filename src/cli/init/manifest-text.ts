/** A recipe as commented YAML. */
import { API_VERSION } from '../../api/resource.ts';
import { filledLines } from '../filled-lines.ts';
import type { Field, Recipe } from './recipes.ts';

const LINE_WIDTH = 100;
/** What any YAML reader takes as this very text, kubectl's older one included. */
const PLAIN_TEXT = /^(?!(y|n|yes|no|on|off|true|false|null)$)(s3:\/\/|\.{0,2}\/)?[a-z_][\w./-]*$/i;

export interface Draft {
  name: string;
  recipe: Recipe;
  /** The input fields of every job, the uri first. */
  reading: Field[];
  /** The path by which an editor finds the schema. */
  schema: string;
}

export function manifestText(draft: Draft): string {
  const { name, recipe, schema } = draft;
  const first = `${name}-${recipe.through?.applied.noun}`;
  const through: Field[] = [['through', [{ trainJob: first }], 'That model turns each text into features.']];
  const jobs = recipe.through
    ? [
        trainJob(draft, first, recipe.through),
        trainJob(draft, name, { ...recipe, input: [...recipe.input, ...through] }),
      ]
    : [trainJob(draft, name, recipe)];
  const preface = comment(`This file ${recipe.purpose}.`, 0);
  const documents = [...jobs, codeJob(draft)].map((lines) => lines.join('\n'));
  return [`# yaml-language-server: $schema=${visible(schema)}`, ...preface, documents.join('\n---\n')].join(
    '\n',
  );
}

function opening(kind: string, name: string): string[] {
  return [`apiVersion: ${API_VERSION}`, `kind: ${kind}`, `metadata: ${flow({ name })}`, 'spec:'];
}

function trainJob({ reading }: Draft, name: string, recipe: Omit<Recipe, 'purpose'>): string[] {
  const { input, algorithm, settings, advice, isValidated } = recipe;
  const validation: Field = [
    'validation',
    { fraction: 0.2 },
    'These rows are kept out of training, to judge it.',
  ];
  const outputNote = 'The model, and _report.html. Set overwrite to replace them after an edit.';
  return [
    ...opening('TrainJob', name),
    '  input:',
    ...fieldLines([...reading, ...input.filter(([field]) => !reading.some(([given]) => given === field))], 4),
    ...fieldLines(isValidated ? [validation] : [], 2),
    '  algorithm:',
    ...comment(advice, 4),
    `    ${algorithm}:`,
    ...fieldLines(settings, 6),
    ...fieldLines([['output', { uri: `models/${name}`, overwrite: false }, outputNote]], 2),
  ];
}

function codeJob({ name, recipe, reading }: Draft): string[] {
  const { noun, format, recommend } = recipe.applied;
  const recommending: Field[] = recommend
    ? [['recommend', recommend, 'The best unrated items of each user.']]
    : [];
  return [
    `# Writes the ${noun} for every row. Point its input at new data to use the model there.`,
    ...opening('CodeJob', `${name}-${noun}`),
    ...fieldLines([['model', { trainJob: name }], ...recommending], 2),
    '  input:',
    ...fieldLines(
      reading.map(([field, value]) => [field, value]),
      4,
    ),
    ...fieldLines([['output', { uri: `${noun}/${name}`, ...(format && { format }), overwrite: false }]], 2),
  ];
}

function fieldLines(fields: Field[], indent: number): string[] {
  const margin = ' '.repeat(indent);
  return fields.flatMap(([name, value, note]) => {
    const line = `${margin}${name}: ${flow(value)}`;
    if (line.length <= LINE_WIDTH || !Array.isArray(value)) return [...comment(note, indent), line];
    const items = value.map((item) => `${flow(item)},`);
    return [
      ...comment(note, indent),
      `${margin}${name}:`,
      `${margin}  [`,
      ...filledLines(items, `${margin}    `, LINE_WIDTH),
      `${margin}  ]`,
    ];
  });
}

function comment(text: string | undefined, indent: number): string[] {
  return text ? filledLines(visible(text).split(' '), `${' '.repeat(indent)}# `, LINE_WIDTH) : [];
}

function flow(value: unknown): string {
  if (typeof value === 'string' && PLAIN_TEXT.test(value)) return value;
  if (Array.isArray(value)) return `[${value.map(flow).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return visible(JSON.stringify(value));
  const entries = Object.entries(value).map(([key, inner]) => `${flow(key)}: ${flow(inner)}`);
  return `{ ${entries.join(', ')} }`;
}

/** Escapes whatever YAML forbids or takes for a line break, so that a column's name cannot add fields. */
function visible(text: string): string {
  const escaped = (character: string) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(/[\p{Cc}\u2028\u2029\uFEFF\uFFFE\uFFFF]/gu, escaped);
}

/** The first job worth running on each kind of data. */
import { counted } from '../../algorithms/findings.ts';
import type { ColumnProfile, DataProfile } from '../../data/profile-data.ts';
import { UserError } from '../../support/errors.ts';
import { distinctCount, holdsClasses, type Roles } from './roles.ts';

/** With fewer rows, none are held out, and rare words are kept. */
const FEW_ROWS = 50;
const LEAST_ROWS_TO_INDEX = 1000;
const INDEXED_DIMENSIONS = { least: 16, reducedPast: 256, reducedTo: 128, most: 8192 };
const MOST_NAMES_SHOWN = 12;
const SUBQUANTIZERS = 8;
/** Formats whose values are counts of words. */
const BAGS_OF_WORDS = ['uci', 'ldac'];

/** A field of the manifest. */
export type Field = [name: string, value: unknown, comment?: string];

export interface Recipe {
  /** Completes "This file …". */
  purpose: string;
  input: Field[];
  algorithm: string;
  settings: Field[];
  /** Other things to try. */
  advice?: string;
  isValidated?: boolean;
  /** A model that is trained first, and that turns the rows into this one's features. */
  through?: Omit<Recipe, 'purpose'>;
  /** What the CodeJob writes: the word for it, and its other fields. */
  applied: { noun: string; format?: string; recommend?: number };
}

export function chooseRecipe(profile: DataProfile, roles: Roles): Recipe {
  const { label, text, user, features } = roles;
  const isValidated = profile.rows >= FEW_ROWS;
  if (user) return { ...recommender(roles), isValidated };
  if (text) return { ...(label ? textPredictor(profile, roles) : topics(profile, text)), isValidated };
  if (BAGS_OF_WORDS.includes(profile.format)) return { ...topics(profile), isValidated };
  if (features.length === 0) {
    throw new UserError(
      'No column holds numbers, categories or text to learn from. See how the data is read with covey inspect.',
    );
  }
  if (label) return { ...predictor(profile, roles), isValidated };
  const { kind, dimension = 0 } = features[0]!;
  const isWide = dimension >= INDEXED_DIMENSIONS.least && dimension <= INDEXED_DIMENSIONS.most;
  const isIndexed = kind === 'vector' && isWide && profile.rows >= LEAST_ROWS_TO_INDEX;
  return isIndexed ? searchIndex(profile, roles) : clusters(profile, roles);
}

const quoted = ({ name }: ColumnProfile) => JSON.stringify(name);

/** Formats other than tables say themselves what their columns are for. */
function columnFields(
  { isTable }: DataProfile,
  { label, labelReason, text, features, unused }: Roles,
): Field[] {
  if (!isTable) return [];
  const fields: Field[] = [];
  if (label) fields.push(['label', label.name, `The column to predict, ${labelReason}.`]);
  if (label && !holdsClasses(label)) fields.push(...numberType(label));
  if (text) return [...fields, ['text', text.name, 'The column of documents.']];
  const isNumber = ({ kind }: ColumnProfile) => kind === 'number';
  // A long list that only repeats the default would bury the rest.
  if (features.length > MOST_NAMES_SHOWN && features.every(isNumber) && unused.length === 0) return fields;
  const shown = unused.slice(0, MOST_NAMES_SHOWN).map(quoted).join(', ');
  const leftOut = shown && ` Left out: ${shown}${unused.length > MOST_NAMES_SHOWN ? ', and more' : ''}.`;
  return [...fields, ['features', features.map(({ name }) => name), `The columns to learn from.${leftOut}`]];
}

function numberType({ name, hasStrayText }: ColumnProfile): Field[] {
  return hasStrayText
    ? [['types', { [name]: 'float64' }, 'A row whose label is no number is then a bad row.']]
    : [];
}

function predictor(profile: DataProfile, roles: Roles): Recipe {
  const label = roles.label!;
  const hasClasses = holdsClasses(label);
  const common = {
    purpose: `learns to predict ${quoted(label)}, ${hasClasses ? `one of ${distinctCount(label)} labels` : 'a number'}`,
    input: columnFields(profile, roles),
    applied: { noun: 'predictions', format: 'csv' },
  };
  if (['vector', 'sparse'].includes(roles.features[0]?.kind ?? 'vector')) {
    const loss = hasClasses ? 'logistic' : 'squared';
    const settings: Field[] = [['loss', loss, 'logistic or hinge for a class; squared for a number.']];
    return { ...common, algorithm: 'linear', settings, advice: 'Also worth a try: forest, neural.' };
  }
  const settings: Field[] = [
    ['task', hasClasses ? 'classify' : 'regress', 'classify for a class; regress for a number.'],
    ['trees', 50],
    ['maxDepth', 14, 'Deeper trees fit more closely, and may learn noise.'],
  ];
  return { ...common, algorithm: 'forest', settings, advice: 'Also worth a try: linear, neural.' };
}

function textPredictor(profile: DataProfile, roles: Roles): Recipe {
  const minCount = profile.rows < 100 * FEW_ROWS ? 1 : 5;
  const settings: Field[] = [['minCount', minCount, 'Words that occur less often are dropped.']];
  const input = columnFields(profile, { ...roles, label: undefined });
  const through = { algorithm: 'paragraphVectors', input, settings, applied: { noun: 'vectors' } };
  return { ...predictor(profile, roles), through };
}

function topics(profile: DataProfile, text?: ColumnProfile): Recipe {
  const settings: Field[] = [['topics', groupsFor(profile.rows, 20)]];
  const hasSingleWords = text?.values.every((value) => !value.includes(' '));
  if (text && (profile.rows < FEW_ROWS || hasSingleWords)) {
    settings.push(['minDocuments', 1, 'In so little text, every word counts.'], ['maxDocumentShare', 1]);
  }
  const toPredict = profile.columns.length > 1 ? ' To predict a column, give covey init a --label.' : '';
  return {
    purpose: 'finds the topics of the documents',
    input: text ? columnFields(profile, { text, features: [], unused: [] }) : [],
    algorithm: 'lda',
    settings,
    advice: text
      ? `To find similar documents instead, use paragraphVectors: {} and remove validation.${toPredict}`
      : 'To see words in place of their numbers, add vocabulary: FILE, with a word on each line.',
    applied: { noun: 'topics', format: 'jsonl' },
  };
}

function recommender({ user, item, label }: Roles): Recipe {
  return {
    purpose: 'learns the tastes of each user, and recommends items',
    input: [
      ['user', user!.name, 'Who gave a rating, to what, and the rating itself.'],
      ['item', item!.name],
      ['label', label!.name],
      ...numberType(label!),
    ],
    algorithm: 'factorization',
    settings: [['rank', 10, 'The length of the vector of each user and item.']],
    applied: { noun: 'recommendations', format: 'jsonl', recommend: 10 },
  };
}

function searchIndex(profile: DataProfile, roles: Roles): Recipe {
  const dimension = roles.features[0]!.dimension!;
  const { reducedPast, reducedTo } = INDEXED_DIMENSIONS;
  const dimensions = dimension > reducedPast ? reducedTo : dimension - (dimension % SUBQUANTIZERS);
  const settings: Field[] = [['subquantizers', SUBQUANTIZERS, 'Bytes for each vector. More find more.']];
  if (dimensions < dimension) settings.push(['pca', { dimensions }, 'A multiple of subquantizers.']);
  return {
    purpose: `builds an index for covey search, of vectors with ${counted(dimension, 'dimension')}`,
    input: columnFields(profile, roles),
    algorithm: 'lopq',
    settings,
    advice: 'To predict labels instead, name their file in input.labelsUri and use linear: {}.',
    applied: { noun: 'codes' },
  };
}

function clusters(profile: DataProfile, roles: Roles): Recipe {
  const advice =
    'Columns with large numbers weigh most. To predict a column instead, give covey init a --label.';
  return {
    purpose: 'sorts the rows into groups of like ones',
    input: columnFields(profile, roles),
    algorithm: 'kmeans',
    settings: [['clusters', groupsFor(profile.rows, 8)]],
    advice: profile.isTable ? advice : undefined,
    applied: { noun: 'clusters', format: 'csv' },
  };
}

function groupsFor(rows: number, most: number): number {
  return Math.max(1, Math.min(most, Math.floor(Math.sqrt(rows))));
}

/** Guesses what each column is for, from its name and its values. */
import { MAX_CATEGORIES } from '../../data/limits.ts';
import type { ColumnProfile, DataProfile } from '../../data/profile-data.ts';
import { UserError } from '../../support/errors.ts';
import { closestName } from '../manifests/problems.ts';

const LABEL_NAME = /^(labels?|target|class|y|outcome|species|survived|churn(ed)?|sentiment|diagnosis)$/i;
const WEAKER_LABEL_NAME = /^(category|price|saleprice|rating|quality)$|[\s_.-](label|target|class)$/i;
const USER_NAME = /^(user|customer|member|reader|reviewer|visitor)[\s_.-]?(id|name)?$/i;
const ITEM_NAME =
  /^(item|movie|film|product|book|song|track|artist|article)[\s_.-]?(id)?$|^(isbn|asin|sku)$/i;
const RATING_NAME = /rating|^(score|stars)$/i;
const RATING_COLUMNS = [USER_NAME, ITEM_NAME, RATING_NAME];
const ID_NAME = /^(id|uuid|index|key)$|[\s_.-]id$/i;
const CAMEL_ID_NAME = /[a-z](Id|ID)$/;

/** A number with more values than this is an amount, not a class. */
const MOST_NUMBER_CLASSES = 20;
/** Far below the limit, because rows outside the sample bring more. */
const MOST_FEATURE_CATEGORIES = MAX_CATEGORIES / 10;
const LEAST_WORDS_OF_PROSE = 4;

export type NamedRoles = Partial<Record<'label' | 'text' | 'user' | 'item', string | number>>;

export interface Roles extends Partial<Record<keyof NamedRoles, ColumnProfile>> {
  /** Why the label was taken for one. */
  labelReason?: string;
  features: ColumnProfile[];
  /** Columns that are of no use as features. */
  unused: ColumnProfile[];
}

export function distinctCount({ values }: ColumnProfile): number {
  return new Set(values).size;
}

export function holdsClasses(label: ColumnProfile): boolean {
  if (label.kind !== 'number') return true;
  const count = distinctCount(label);
  const areWhole = label.values.every(
    (value) => Number.isInteger(Number(value)) || Number.isNaN(Number(value)),
  );
  return areWhole && count <= Math.max(2, Math.min(MOST_NUMBER_CLASSES, label.values.length / 3));
}

export function guessRoles(profile: DataProfile, named: NamedRoles): Roles {
  const [label, text, user, item] = (['label', 'text', 'user', 'item'] as const).map((role) =>
    named[role] === undefined ? undefined : columnNamed(profile, named[role], role),
  );
  if (label && distinctCount(label) < 2) {
    throw new UserError(
      `The column ${JSON.stringify(label.name)} has nothing to predict: its values are all alike.`,
    );
  }
  const ratings = text ? undefined : ratingRoles(profile, { user, item, label });
  if (ratings) return { ...ratings, features: [], unused: [] };

  const chosen = label ? { label, labelReason: 'as you asked' } : guessLabel(profile, text);
  const others = profile.columns.filter((column) => column !== chosen?.label);
  const lists = others.filter(({ kind }) => kind === 'vector' || kind === 'sparse');
  const features = lists.length > 0 ? lists.slice(0, 1) : others.filter(isFeature);
  // Prose says more than a few columns beside it, unless there is a label that they may explain.
  const prefersProse = lists.length === 0 && features.length < (chosen ? 2 : 5);
  const prose = text ?? (prefersProse ? proseAmong(others, features.length === 0) : undefined);
  if (prose) return { ...chosen, text: prose, features: [], unused: [] };
  return { ...chosen, features, unused: others.filter((column) => !features.includes(column)) };
}

function columnNamed({ columns }: DataProfile, wanted: string | number, role: string): ColumnProfile {
  const names = columns.map(({ name }) => name);
  const found =
    columns.find(({ name }) => name === wanted) ??
    columns.find(({ name }) => name.toLowerCase() === String(wanted).trim().toLowerCase()) ??
    columns.find((column) => column.position === Number(wanted));
  if (found) return found;
  const meant = closestName(String(wanted), names);
  const remedy = meant ? `Did you mean ${meant}?` : `The columns are ${names.slice(0, 30).join(', ')}.`;
  throw new UserError(`There is no column ${JSON.stringify(wanted)} to be the ${role}. ${remedy}`);
}

function ratingRoles({ columns }: DataProfile, given: Omit<Roles, 'features' | 'unused'>) {
  const byPlace = looksLikeBareRatings(columns) ? columns : [];
  const [user, item, label] = [given.user, given.item, given.label].map(
    (column, place) =>
      column ?? columns.find(({ name }) => RATING_COLUMNS[place]!.test(name)) ?? byPlace[place],
  );
  if (user && item && label?.kind === 'number') return { user, item, label };
  if (!given.user && !given.item) return undefined;
  throw new UserError('Ratings need input.user, input.item and a label of numbers. Name all three.');
}

/** As MovieLens first wrote them: no header; two ids that recur, a few grades, and perhaps a time. */
function looksLikeBareRatings(columns: ColumnProfile[]): boolean {
  const [user, item, grade] = columns;
  if (!grade || columns.length > 4 || !columns.every(({ name }) => /^column\d$/.test(name))) return false;
  const isId = (column: ColumnProfile) =>
    column.values.every((value) => /^\d+$/.test(value)) &&
    distinctCount(column) > distinctCount(grade) &&
    distinctCount(column) < column.values.length;
  return isId(user!) && isId(item!) && distinctCount(grade) > 2 && distinctCount(grade) <= 11;
}

function guessLabel({ columns, sampledRows }: DataProfile, text: ColumnProfile | undefined) {
  const candidates = columns.filter(
    (column) =>
      column !== text &&
      isFeature(column) &&
      distinctCount(column) > 1 &&
      column.values.length >= sampledRows / 2,
  );
  if (columns.length < 2) return undefined;
  for (const pattern of [LABEL_NAME, WEAKER_LABEL_NAME]) {
    // Beside an x, a y with many values is a coordinate.
    const isCoordinate = (column: ColumnProfile) =>
      /^y$/i.test(column.name) && !holdsClasses(column) && columns.some(({ name }) => /^x$/i.test(name));
    const label = candidates.find((column) => pattern.test(column.name) && !isCoordinate(column));
    if (label) return { label, labelReason: 'guessed from its name' };
  }
  const last = columns.at(-1)!;
  const isFew = holdsClasses(last) && distinctCount(last) <= Math.min(MOST_NUMBER_CLASSES, sampledRows / 3);
  if (!candidates.includes(last) || !isFew) return undefined;
  return { label: last, labelReason: 'guessed because it comes last and has few values' };
}

function isFeature(column: ColumnProfile): boolean {
  const { name, kind, values } = column;
  const count = distinctCount(column);
  if (count === 0 || ID_NAME.test(name) || CAMEL_ID_NAME.test(name)) return false;
  if (kind === 'text') {
    return count > 1 && count <= Math.min(MOST_FEATURE_CATEGORIES, Math.max(2, values.length / 2));
  }
  return kind === 'number' || kind === 'boolean';
}

/** The column with the most words. `isLastResort` takes even one of single words. */
function proseAmong(columns: ColumnProfile[], isLastResort: boolean): ColumnProfile | undefined {
  const wordsIn = ({ values }: ColumnProfile) =>
    values.reduce((sum, value) => sum + (value.match(/(?:^|\s)\p{L}/gu)?.length ?? 0), 0);
  const texts = columns.filter((column) => column.kind === 'text' && !isFeature(column));
  const [wordiest] = texts.toSorted((left, right) => wordsIn(right) - wordsIn(left));
  if (!wordiest) return undefined;
  return wordsIn(wordiest) > (isLastResort ? 0 : LEAST_WORDS_OF_PROSE * wordiest.values.length)
    ? wordiest
    : undefined;
}

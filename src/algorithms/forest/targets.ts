/** Turns labels into what trees are fitted to, and chooses the impurity that goes with them. */
import type { ForestSettings } from '../../api/forest.ts';
import { UserError } from '../../support/errors.ts';
import type { RowContext } from '../algorithm.ts';
import { classNumbers, findClasses, labelValues, warnOfEqualClasses } from '../labels.ts';
import { classCounts } from '../scoring/classes.ts';
import { gini, variance, type Impurity } from './impurity.ts';

/** The most times that a tree draws one row. A Poisson draw passes it once in 10^13 rows. */
export const MOST_DRAWS = 15;
/** More classes than this, all of them numbers, are likely to be amounts. */
const MOST_LIKELY_CLASSES = 100;
const LISTED_LABELS = 10;

export interface Targets {
  /** Per row of this rank: its class, or its label as a whole number of some unit. */
  values: Float64Array;
  impurity: Impurity;
  /** These two are undefined for regression. */
  classes?: string[];
  /** Over all ranks. */
  classRows?: Float64Array;
}

type Context = RowContext<ForestSettings>;

export function targetsOf(context: Context): Promise<Targets> {
  return context.settings.task === 'regress' ? numberTargets(context) : classTargets(context);
}

/** The unit is the finest for which no sum of a tree's targets can pass 2^53, and so be rounded. */
async function numberTargets({ gang, rows, settings }: Context): Promise<Targets> {
  const labels = labelValues(rows, 'set task: classify');
  const extremes = new Float64Array(2).fill(-Infinity);
  for (const label of labels) {
    extremes[0] = Math.max(extremes[0]!, -label);
    extremes[1] = Math.max(extremes[1]!, label);
  }
  await gang.allReduce(extremes, 'max');
  const [lowest, highest] = [-extremes[0]!, extremes[1]!];
  const outlier = [lowest, highest].find((label) => !Number.isFinite(Math.fround(label)));
  if (outlier !== undefined) {
    throw new UserError(
      `input.label has the value ${outlier}, too large for a float32. Scale it with { sql: … }.`,
    );
  }
  const centre = (lowest + highest) / 2;
  const largestSum = (highest - lowest) * rows.total * MOST_DRAWS;
  const unit = 2 ** Math.max(-400, Math.ceil(Math.log2(largestSum)) - 53);
  return {
    values: labels.map((label) => Math.round((label - centre) / unit)),
    impurity: variance({ centre, unit }, settings.minLeafRows),
  };
}

async function classTargets({ gang, rows, settings, warn }: Context): Promise<Targets> {
  const classes = await findClasses(gang, rows.labels!, 'set task: regress');
  warnOfEqualClasses(classes, warn);
  if (classes.length > MOST_LIKELY_CLASSES && classes.every((label) => Number.isFinite(Number(label)))) {
    warn(`input.label is taken as ${classes.length} classes. To predict a number, set task: regress.`);
  }
  const classRows = await classCounts(gang, rows.labels!, classes);
  return {
    values: new Float64Array(classNumbers(rows.labels!, classes)),
    impurity: gini(weightsOf(settings, classes, classRows), settings.minLeafRows),
    classes,
    classRows,
  };
}

function weightsOf(
  { classWeights = {} }: ForestSettings,
  classes: string[],
  classRows: Float64Array,
): Float64Array {
  if (classWeights === 'balanced') {
    const meanRows = classRows.reduce((sum, rows) => sum + rows) / classes.length;
    return classRows.map((rows) => meanRows / rows);
  }
  const weights = new Float64Array(classes.length).fill(1);
  for (const [label, weight] of Object.entries(classWeights)) {
    const target = classNumbers([label], classes)[0]!;
    if (target < 0) {
      const known = classes.slice(0, LISTED_LABELS).map((other) => JSON.stringify(other.slice(0, 60)));
      throw new UserError(
        `algorithm.forest.classWeights names ${JSON.stringify(label)}, which no training row has as its label. ` +
          `Use labels such as ${known.join(', ')}.`,
      );
    }
    weights[target] = weight;
  }
  return weights;
}

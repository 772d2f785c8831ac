import type { ForestSettings } from '../../api/forest.ts';
import { UserError } from '../../support/errors.ts';
import type { RowAlgorithm, RowContext } from '../algorithm.ts';
import { featureChart } from '../findings.ts';
import { prepareScorer } from '../scoring/scorer.ts';
import { columnsOf } from './columns.ts';
import { growForest } from './grow-forest.ts';
import { writeForestFiles, writeImportances } from './model-files.ts';
import { loadForest } from './model.ts';
import { scoreForest, withBaselines } from './score.ts';
import { targetsOf } from './targets.ts';
import { importancesOf, joinTrees } from './tree.ts';

const MOST_FEATURES = 2 ** 17;
/** A rank holds two bytes for each feature of each of its rows, sparse or not. */
const MOST_BINNED_VALUES = 2 ** 31;

const IMPORTANCE_CHART = {
  title: 'Feature importances',
  note: "Each feature's share of all that the splits gained on the training rows.",
  isShare: true,
};

export const forest: RowAlgorithm<ForestSettings> = {
  takes: 'rows',
  takesColumns: true,
  isSameOnAnyRanks: true,

  check(settings, { dimension, hasLabels }) {
    checkBalancing(settings);
    if (hasLabels === false) {
      throw new UserError('algorithm.forest needs labels. Set input.label, or input.labelsUri.');
    }
    if (dimension !== undefined) checkFeatures(settings, dimension);
  },

  async train(context) {
    const { rows, encoding } = context;
    requireRoomForBins(context);
    const { names, categoryCounts } = columnsOf(encoding, rows.features.dimension);
    const targets = await targetsOf(context);
    const scorer = await prepareScorer(context, targets.classes);

    const grown = await growForest(context, targets, categoryCounts);
    const model = {
      trees: joinTrees(grown, targets.impurity.outputs, categoryCounts),
      classes: targets.classes,
    };
    const importances = importancesOf(grown, names.length);
    const scored = await scoreForest(model, scorer);
    const { scores, charts } = scored;
    return {
      files: { ...writeForestFiles(model), ...writeImportances(names, importances) },
      metrics: { trees: grown.length, nodes: model.trees.thresholds.length, ...withBaselines(scored) },
      findings: () => ({ scores, charts: [featureChart(IMPORTANCE_CHART, importances), ...charts] }),
    };
  },

  load: loadForest,
};

function checkBalancing({ task, classWeights, balancedSampling }: ForestSettings): void {
  if (task === 'regress' && (classWeights || balancedSampling)) {
    const field = classWeights ? 'classWeights' : 'balancedSampling';
    throw new UserError(`algorithm.forest.${field} is for classes. Remove it, or set task: classify.`);
  }
  if (classWeights === 'balanced' && balancedSampling) {
    throw new UserError(
      'algorithm.forest would balance the classes twice. Remove classWeights or balancedSampling.',
    );
  }
}

function checkFeatures({ featuresPerNode }: ForestSettings, dimension: number): void {
  if (dimension === 0) {
    throw new UserError(
      'algorithm.forest needs features. Set input.features, or turn text into vectors with input.through.',
    );
  }
  if (dimension > MOST_FEATURES) {
    throw new UserError(
      `The rows have ${dimension} features, and algorithm.forest takes at most ${MOST_FEATURES}. ` +
        'Use fewer, or algorithm.linear.',
    );
  }
  if (typeof featuresPerNode === 'number' && featuresPerNode > dimension) {
    throw new UserError(
      `algorithm.forest.featuresPerNode is ${featuresPerNode}, but the rows have only ${dimension}. Lower it.`,
    );
  }
}

function requireRoomForBins({ rows }: RowContext<ForestSettings>): void {
  const { dimension } = rows.features;
  if (rows.count * dimension <= MOST_BINNED_VALUES) return;
  throw new UserError(
    `A rank of algorithm.forest would hold ${rows.count} × ${dimension} values, and holds at most ` +
      `${MOST_BINNED_VALUES}. Raise workers or threads, or lower input.sample.`,
  );
}

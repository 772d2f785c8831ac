import { deserialize, serialize } from 'node:v8';
import type { ForestSettings } from '../../api/forest.ts';
import { binWidth } from '../../kernels/forest-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { RowContext } from '../algorithm.ts';
import { drawRows } from './bagging.ts';
import { binRows } from './bin-rows.ts';
import { findBins } from './find-bins.ts';
import { mostBinsOfNode, TreeGrower } from './grow-tree.ts';
import type { Targets } from './targets.ts';
import type { Tree } from './tree.ts';

/** Trees are saved in this many groups at most, and a lost worker costs one group's work. */
const MOST_CHECKPOINTS = 10;
const BINNING_SHARE = 0.1;
const MOST_NODE_ENTRIES = 2 ** 25;
const MOST_FOREST_BYTES = 2 ** 30;

type Context = RowContext<ForestSettings>;

export async function growForest(
  context: Context,
  targets: Targets,
  categoryCounts: Int32Array,
): Promise<Tree[]> {
  const { settings, rows, random, checkpoints, progress } = context;
  const trees: Tree[] = [];
  const showLife = () =>
    progress('growing trees', BINNING_SHARE + ((1 - BINNING_SHARE) * trees.length) / settings.trees);
  let grower: TreeGrower | undefined;

  async function growUpTo(end: number): Promise<Uint8Array> {
    const first = trees.length;
    grower ??= await prepareGrower(context, { targets, categoryCounts, showLife });
    while (trees.length < end) {
      const ofTree = random.fork('forest trees').fork(trees.length);
      const draws = drawRows({ settings, targets, first: rows.first }, ofTree.fork('rows'));
      trees.push(await grower.grow(draws, ofTree.fork('features')));
    }
    return serialize(trees.splice(first));
  }

  const groupSize = Math.ceil(settings.trees / MOST_CHECKPOINTS);
  let bytes = 0;
  while (trees.length < settings.trees) {
    const end = Math.min(trees.length + groupSize, settings.trees);
    const saved = await checkpoints.stage(`trees-${trees.length + 1}-to-${end}`, () => growUpTo(end));
    trees.push(...(deserialize(saved) as Tree[]));
    bytes += saved.length;
    requireForestRoom((bytes * settings.trees) / end);
    showLife();
  }
  return trees;
}

async function prepareGrower(
  { gang, settings, rows, random, progress }: Context,
  {
    targets,
    categoryCounts,
    showLife,
  }: { targets: Targets; categoryCounts: Int32Array; showLife: () => void },
): Promise<TreeGrower> {
  progress('binning', 0);
  const search = { gang, rows, categoryCounts, bins: settings.bins, random: random.fork('forest bins') };
  const featureBins = await findBins(search);
  const featuresPerNode = featuresPerNodeOf(settings, categoryCounts.length);
  const { impurity, values } = targets;
  const entries = mostBinsOfNode(featureBins, featuresPerNode) * binWidth(impurity.outputs);
  if (entries > MOST_NODE_ENTRIES) {
    throw new UserError(
      `A node of algorithm.forest would need histograms of ${entries} numbers, and holds at most ` +
        `${MOST_NODE_ENTRIES}. Lower featuresPerNode or bins, or use fewer classes.`,
    );
  }
  progress('binning', BINNING_SHARE / 2);
  const bins = binRows(rows, featureBins);
  return new TreeGrower({
    gang,
    settings,
    featuresPerNode,
    featureBins,
    impurity,
    bins,
    targets: values,
    showLife,
  });
}

function featuresPerNodeOf({ featuresPerNode, trees, task }: ForestSettings, dimension: number): number {
  if (typeof featuresPerNode === 'number') return featuresPerNode;
  const counts = { all: dimension, sqrt: Math.ceil(Math.sqrt(dimension)), third: Math.ceil(dimension / 3) };
  if (featuresPerNode !== 'auto') return counts[featuresPerNode];
  if (trees === 1) return counts.all;
  return task === 'classify' ? counts.sqrt : counts.third;
}

/** The trees so far foretell the size of all, so a forest that is too large stops early. */
function requireForestRoom(expectedBytes: number): void {
  if (expectedBytes <= MOST_FOREST_BYTES) return;
  throw new UserError(
    `The forest would take about ${(expectedBytes / 2 ** 30).toFixed(1)} GiB, and the limit is 1 GiB. ` +
      'Lower algorithm.forest.trees or maxDepth, or raise minLeafRows.',
  );
}

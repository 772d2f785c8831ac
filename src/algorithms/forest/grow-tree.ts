/**
 * Grows a tree on all ranks at once. Each rank fills histograms from its own rows, the gang adds them up, and
 * the splits are chosen from the sums. These are whole numbers, so the order of adding does not matter.
 */
import type { ForestSettings } from '../../api/forest.ts';
import type { Gang } from '../../gang/gang.ts';
import { kernels } from '../../kernels/choose-kernels.ts';
import { binWidth, BYTE_VALUES } from '../../kernels/forest-tasks.ts';
import type { Random } from '../../support/random.ts';
import type { FeatureBins } from './find-bins.ts';
import { MARK, SplitFinder, type NodeHistograms } from './find-split.ts';
import type { Impurity } from './impurity.ts';
import { RowOrder } from './row-order.ts';
import { TreeBuilder, type Tree } from './tree.ts';

/** Nodes are taken together until their histograms have this many entries: few meetings, yet within the cache. */
const BATCH_ENTRIES = 2 ** 17;
/** How often a node whose features all turn out constant draws others. Wide, sparse rows could go on for long. */
const MOST_REDRAWS = 8;

export interface Ground {
  gang: Gang;
  settings: ForestSettings;
  featuresPerNode: number;
  featureBins: FeatureBins[];
  impurity: Impurity;
  /** This rank's rows × dimension. */
  bins: Uint8Array;
  targets: Float64Array;
  /** Called between batches of nodes. */
  showLife: () => void;
}

interface OpenNode {
  index: number;
  depth: number;
  /** This rank's rows of the node lie in the row order from start up to end. */
  start: number;
  end: number;
  /** The tally over all ranks. */
  total: Float64Array;
  /** The features not known to be constant here. Nodes share the array, and shuffle it as they draw. */
  candidates: Uint32Array;
  redraws: number;
}

interface Batch {
  nodes: OpenNode[];
  ranges: Uint32Array;
  features: Uint32Array;
  starts: Uint32Array;
  entries: number;
}

/** Holds the working memory that one tree after another uses. */
export class TreeGrower {
  readonly #ground: Ground;
  readonly #finder: SplitFinder;
  readonly #width: number;
  readonly #order: RowOrder;
  readonly #histograms: Float64Array;
  #builder = new TreeBuilder();
  #open: OpenNode[] = [];

  constructor(ground: Ground) {
    const { featureBins, featuresPerNode, impurity, settings, bins } = ground;
    this.#ground = ground;
    this.#finder = new SplitFinder(featureBins, impurity, settings.minGain);
    this.#width = binWidth(impurity.outputs);
    this.#order = new RowOrder(bins, featureBins.length);
    const spareBins = mostBinsOfNode(featureBins, featuresPerNode) + BYTE_VALUES;
    this.#histograms = new Float64Array(BATCH_ENTRIES + spareBins * this.#width);
  }

  async grow(draws: Uint8Array, random: Random): Promise<Tree> {
    const { impurity, featureBins } = this.#ground;
    const { end, total } = await this.#takeRows(draws);
    // Of very few rows, a tree may draw none.
    if (impurity.rowsIn(total, 0) === 0) return this.grow(draws.fill(1), random);
    this.#builder = new TreeBuilder();
    const candidates = Uint32Array.from(featureBins.keys()).filter(
      (feature) => featureBins[feature]!.count > 1,
    );
    this.#admit({ index: this.#builder.addNode(), depth: 0, start: 0, end, total, candidates, redraws: 0 });
    while (this.#open.length > 0) {
      const level = this.#open;
      this.#open = [];
      for (const batch of this.#batchesOf(level, random)) await this.#settleBatch(batch, draws);
    }
    return this.#builder.finish();
  }

  async #takeRows(draws: Uint8Array): Promise<{ end: number; total: Float64Array }> {
    const { gang, targets, impurity } = this.#ground;
    const total = new Float64Array(this.#width);
    const end = this.#order.begin(draws);
    tallyRows(total, { draws, targets }, impurity.outputs);
    await gang.allReduce(total);
    return { end, total };
  }

  #admit(node: OpenNode): void {
    const { impurity, settings } = this.#ground;
    const canSplit =
      node.depth < settings.maxDepth &&
      node.candidates.length > 0 &&
      impurity.rowsIn(node.total, 0) >= 2 * settings.minLeafRows &&
      !impurity.isPure(node.total);
    if (canSplit) this.#open.push(node);
    else this.#builder.makeLeaf(node.index, impurity.leafOf(node.total));
  }

  *#batchesOf(level: OpenNode[], random: Random): Iterable<Batch> {
    const { featureBins, featuresPerNode } = this.#ground;
    for (let next = 0; next < level.length;) {
      const [first, ranges, features, starts]: [number, number[], number[], number[]] = [next, [], [], []];
      let entries = 0;
      for (; next < level.length && entries < BATCH_ENTRIES; next++) {
        const { start, end, candidates } = level[next]!;
        const count = Math.min(featuresPerNode, candidates.length);
        ranges.push(start, end, features.length, features.length + count);
        for (let place = 0; place < count; place++) {
          const feature = drawInto(place, candidates, random);
          features.push(feature);
          starts.push(entries);
          entries += featureBins[feature]!.count * this.#width;
        }
      }
      yield {
        nodes: level.slice(first, next),
        ranges: new Uint32Array(ranges),
        features: new Uint32Array(features),
        starts: new Uint32Array(starts),
        entries,
      };
    }
  }

  async #settleBatch({ nodes, ranges, features, starts, entries }: Batch, draws: Uint8Array): Promise<void> {
    const { gang, bins, targets, featureBins, impurity, showLife } = this.#ground;
    const histograms = this.#histograms.fill(0, 0, entries);
    const rows = { dimension: featureBins.length, outputs: impurity.outputs, bins, draws, targets };
    kernels().fillHistograms({ ...rows, order: this.#order.rows, ranges, features, starts, histograms });
    if (gang.size > 1) await gang.allReduce(histograms.subarray(0, entries));

    // The ranks share out the search, and tell each other what it found.
    const marks = new Int32Array(features.length);
    const views = nodes.map(({ total }, place) => {
      const [first, end] = [ranges[4 * place + 2]!, ranges[4 * place + 3]!];
      return {
        histograms,
        total,
        features: features.subarray(first, end),
        starts: starts.subarray(first, end),
        marks: marks.subarray(first, end),
      };
    });
    for (let place = gang.rank; place < views.length; place += gang.size) this.#finder.search(views[place]!);
    if (gang.size > 1) await gang.allReduce(marks);
    for (const [place, node] of nodes.entries()) this.#settle(node, views[place]!);
    showLife();
  }

  #settle(node: OpenNode, searched: NodeHistograms): void {
    const { featureBins, impurity, settings } = this.#ground;
    const { features, marks } = searched;
    const candidates = marks.includes(MARK.constant)
      ? withoutConstants(node.candidates, searched)
      : node.candidates;
    const bestSlot = marks.indexOf(MARK.best);
    if (bestSlot < 0) {
      const areAllConstant = candidates.length + features.length === node.candidates.length;
      if (areAllConstant && node.redraws < MOST_REDRAWS) {
        this.#admit({ ...node, candidates, redraws: node.redraws + 1 });
      } else {
        this.#builder.makeLeaf(node.index, impurity.leafOf(node.total));
      }
      return;
    }
    const split = this.#finder.splitOf(searched, bestSlot);
    const index = this.#builder.makeSplit(node.index, split, featureBins[split.feature]!);
    const { start, end } = node;
    const depth = node.depth + 1;
    const middle = depth < settings.maxDepth ? this.#order.partition(node, split) : start;
    this.#admit({ index, depth, start, end: middle, total: split.left, candidates, redraws: 0 });
    this.#admit({ index: index + 1, depth, start: middle, end, total: split.right, candidates, redraws: 0 });
  }
}

export function mostBinsOfNode(featureBins: FeatureBins[], featuresPerNode: number): number {
  const counts = Uint32Array.from(featureBins, (bins) => bins.count).sort();
  return counts.subarray(-featuresPerNode).reduce((sum, count) => sum + count, 0);
}

function tallyRows(
  tally: Float64Array,
  { draws, targets }: { draws: Uint8Array; targets: Float64Array },
  outputs: number,
): void {
  for (let row = 0; row < draws.length; row++) {
    tally[outputs > 1 ? targets[row]! : 0]! += draws[row]!;
    if (outputs === 1) tally[1]! += draws[row]! * targets[row]!;
  }
}

/** One step of a Fisher-Yates shuffle. */
function drawInto(place: number, candidates: Uint32Array, random: Random): number {
  const other = place + random.below(candidates.length - place);
  const feature = candidates[other]!;
  candidates[other] = candidates[place]!;
  candidates[place] = feature;
  return feature;
}

function withoutConstants(candidates: Uint32Array, { features, marks }: NodeHistograms): Uint32Array {
  const constants = new Set(features.filter((_, slot) => marks[slot] === MARK.constant));
  return candidates.filter((feature) => !constants.has(feature));
}

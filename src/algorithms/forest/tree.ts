/** One tree in the arrays that are saved, and trees joined into a forest. */
import { joinArrays } from '../../data/row-slices.ts';
import { toFloat32 } from '../../kernels/floats.ts';
import { NODE, NODE_FIELDS, NONE, type Trees } from '../../kernels/forest-tasks.ts';
import type { FeatureBins } from './find-bins.ts';
import type { Split } from './find-split.ts';

/** Its indices count from its own first node, word and leaf. */
export interface Tree extends Pick<Trees, 'nodes' | 'thresholds' | 'categoryWords' | 'leaves'> {
  /** The gain of each node's split; 0 for a leaf. */
  gains: Float64Array;
}

const WORD_BITS = 32;

export class TreeBuilder {
  readonly #nodes: number[] = [];
  readonly #thresholds: number[] = [];
  readonly #gains: number[] = [];
  readonly #categoryWords: number[] = [];
  readonly #leaves: number[] = [];

  /** Returns the index of a node that must later become a split or a leaf. */
  addNode(): number {
    this.#nodes.push(NONE, 0, 0, NONE);
    this.#gains.push(0);
    return this.#thresholds.push(0) - 1;
  }

  makeLeaf(node: number, values: number[]): void {
    this.#nodes[node * NODE_FIELDS + NODE.child] = this.#leaves.length / values.length;
    for (const value of values) this.#leaves.push(value);
  }

  /** Returns the left child. The right one follows it. */
  makeSplit(node: number, { feature, gain, sides }: Split, bins: FeatureBins): number {
    const fields = node * NODE_FIELDS;
    const child = this.addNode();
    this.addNode();
    this.#gains[node] = gain;
    this.#nodes[fields + NODE.feature] = feature;
    this.#nodes[fields + NODE.child] = child;
    this.#nodes[fields + NODE.missingGoesRight] = sides.at(-1)!;
    if ('edges' in bins) {
      this.#thresholds[node] = thresholdOf(sides, bins.edges);
    } else {
      this.#nodes[fields + NODE.firstWord] = this.#categoryWords.length;
      const words = new Int32Array(wordsFor(bins.binOfCategory.length));
      for (const [category, bin] of bins.binOfCategory.entries()) {
        words[Math.floor(category / WORD_BITS)]! |= sides[bin]! << (category % WORD_BITS);
      }
      this.#categoryWords.push(...words);
    }
    return child;
  }

  finish(): Tree {
    return {
      nodes: new Int32Array(this.#nodes),
      thresholds: new Float32Array(this.#thresholds),
      categoryWords: new Int32Array(this.#categoryWords),
      leaves: new Float32Array(this.#leaves),
      gains: new Float64Array(this.#gains),
    };
  }
}

export function wordsFor(categories: number): number {
  return Math.ceil(categories / WORD_BITS);
}

/** A split of the missing values from all others sends every number left. */
function thresholdOf(sides: Uint8Array, edges: number[]): number {
  const firstRight = sides.subarray(0, -1).indexOf(1);
  return edges[firstRight - 1] ?? toFloat32(Infinity);
}

export function joinTrees(trees: Tree[], outputs: number, categoryCounts: Int32Array): Trees {
  const arrays = <Name extends keyof Tree>(name: Name): Tree[Name][] => trees.map((tree) => tree[name]);
  const nodes = joinArrays(Int32Array, arrays('nodes'));
  const roots = new Int32Array(trees.length);
  let [root, firstWord, firstLeaf] = [0, 0, 0];
  for (const [index, tree] of trees.entries()) {
    roots[index] = root;
    const end = root + tree.thresholds.length;
    for (let fields = root * NODE_FIELDS; fields < end * NODE_FIELDS; fields += NODE_FIELDS) {
      nodes[fields + NODE.child]! += nodes[fields + NODE.feature] === NONE ? firstLeaf : root;
      if (nodes[fields + NODE.firstWord] !== NONE) nodes[fields + NODE.firstWord]! += firstWord;
    }
    root = end;
    firstWord += tree.categoryWords.length;
    firstLeaf += tree.leaves.length / outputs;
  }
  return {
    outputs,
    categoryCounts,
    roots,
    nodes,
    thresholds: joinArrays(Float32Array, arrays('thresholds')),
    categoryWords: joinArrays(Int32Array, arrays('categoryWords')),
    leaves: joinArrays(Float32Array, arrays('leaves')),
  };
}

/** Each feature's share of a tree's gain, averaged over the trees that split at all. */
export function importancesOf(trees: Tree[], dimension: number): Float64Array {
  const importances = new Float64Array(dimension);
  const splitTrees = trees.filter((tree) => tree.gains.length > 1);
  for (const { nodes, gains } of splitTrees) {
    const whole = gains.reduce((sum, gain) => sum + gain) * splitTrees.length;
    gains.forEach((gain, node) => {
      if (gain > 0) importances[nodes[node * NODE_FIELDS + NODE.feature]!]! += gain / whole;
    });
  }
  return importances;
}

/** A forest's files. docs/forest.md describes them. */
import { NODE, NODE_FIELDS, NONE, type Trees } from '../../kernels/forest-tasks.ts';
import { UserError } from '../../support/errors.ts';
import type { ModelFiles } from '../algorithm.ts';
import { labelFiles, readClasses } from '../labels.ts';
import { damagedModel, readSafetensors, writeSafetensors, type TensorFile } from '../safetensors.ts';
import { wordsFor } from './tree.ts';

const TREES_FILE = 'model.safetensors';
const IMPORTANCES_FILE = 'importances.json';
const FORMAT = 'covey-forest';
const VERSION = '1';

export interface Forest {
  trees: Trees;
  /** Undefined for regression. */
  classes?: string[];
}

export function writeForestFiles({ trees, classes }: Forest): ModelFiles {
  const list = <Values extends Int32Array | Float32Array>(values: Values) => ({
    shape: [values.length],
    values,
  });
  const tensors = {
    categoryCounts: list(trees.categoryCounts),
    roots: list(trees.roots),
    nodes: { shape: [trees.thresholds.length, NODE_FIELDS], values: trees.nodes },
    thresholds: list(trees.thresholds),
    categoryWords: list(trees.categoryWords),
    leaves: { shape: [trees.leaves.length / trees.outputs, trees.outputs], values: trees.leaves },
  };
  const metadata = { format: FORMAT, version: VERSION, task: classes ? 'classify' : 'regress' };
  return { [TREES_FILE]: writeSafetensors({ tensors, metadata }), ...labelFiles(classes) };
}

/** For people and their programs: Covey does not read it. */
export function writeImportances(names: string[], importances: Float64Array): ModelFiles {
  const lines = [...names.keys()]
    .sort((one, other) => importances[other]! - importances[one]!)
    .map((index) => JSON.stringify({ feature: names[index], index, importance: importances[index] }));
  return { [IMPORTANCES_FILE]: Buffer.from(`[\n${lines.join(',\n')}\n]\n`) };
}

export function readForestFiles(files: ModelFiles): Forest {
  const { tensors, metadata } = readSafetensors(files[TREES_FILE], TREES_FILE);
  if (metadata.format !== FORMAT) throw damagedModel(TREES_FILE, 'it holds no forest');
  if (metadata.version !== VERSION) {
    throw new UserError(`${TREES_FILE} is a forest of a later format. Upgrade Covey to use it.`);
  }
  const classes = metadata.task === 'regress' ? undefined : readClasses(files);
  const trees = treesIn(tensors, classes?.length ?? 1);
  if (!areSound(trees)) throw damagedModel(TREES_FILE, 'its trees do not fit their arrays and labels');
  return { trees, classes };
}

function treesIn(tensors: TensorFile['tensors'], outputs: number): Trees {
  function valuesOf(name: string): ArrayLike<number> {
    if (!tensors[name]) throw damagedModel(TREES_FILE, `it has no "${name}"`);
    return tensors[name].values;
  }
  if (tensors.leaves?.shape[1] !== outputs) {
    throw damagedModel(TREES_FILE, '"leaves" does not fit the labels');
  }
  return {
    outputs,
    categoryCounts: new Int32Array(valuesOf('categoryCounts')),
    roots: new Int32Array(valuesOf('roots')),
    nodes: new Int32Array(valuesOf('nodes')),
    thresholds: new Float32Array(valuesOf('thresholds')),
    categoryWords: new Int32Array(valuesOf('categoryWords')),
    leaves: new Float32Array(valuesOf('leaves')),
  };
}

/** Whether every walk ends at a leaf, and stays within the arrays. */
function areSound(trees: Trees): boolean {
  const { roots, nodes, thresholds, categoryCounts } = trees;
  return (
    roots.length > 0 &&
    categoryCounts.length > 0 &&
    nodes.length === thresholds.length * NODE_FIELDS &&
    roots.every((root) => root >= 0 && root < thresholds.length) &&
    thresholds.every((_, node) => isSoundNode(trees, node))
  );
}

function isSoundNode(trees: Trees, node: number): boolean {
  const { nodes, thresholds, categoryCounts, categoryWords, leaves, outputs } = trees;
  const feature = nodes[node * NODE_FIELDS + NODE.feature]!;
  const child = nodes[node * NODE_FIELDS + NODE.child]!;
  const firstWord = nodes[node * NODE_FIELDS + NODE.firstWord]!;
  if (feature === NONE) return child >= 0 && child < leaves.length / outputs;
  const categories = categoryCounts[feature];
  if (categories === undefined || child <= node || child + 1 >= thresholds.length) return false;
  return firstWord === NONE || (firstWord >= 0 && firstWord + wordsFor(categories) <= categoryWords.length);
}

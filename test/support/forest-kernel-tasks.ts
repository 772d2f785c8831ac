/** Tasks for the kernels of forests. */
import { binWidth, BYTE_VALUES, NONE } from '../../src/kernels/forest-tasks.ts';
import { Random } from '../../src/support/random.ts';

const listOf = (Type, length, valueAt) => Type.from({ length }, (_, index) => valueAt(index));

export const FOREST_TASKS = {
  binValues({ count, width: dimension, seed }) {
    const random = new Random(seed);
    const stride = 2 ** random.below(9);
    const edgeAt = (index) => ((index + 1) % stride === 0 ? Infinity : index % stride);
    return {
      values: listOf(Float32Array, count * dimension, () =>
        random.below(9) ? random.below(2 * stride) / 2 : NaN,
      ),
      edges: listOf(Float32Array, dimension * stride, edgeAt),
      missingBins: listOf(Uint8Array, dimension, () => random.below(BYTE_VALUES)),
      bins: new Uint8Array(count * dimension),
    };
  },

  fillHistograms({ count, width: dimension, pieces: outputs, clusters: slots, seed }) {
    const random = new Random(seed);
    const places = count && random.below(2 * count);
    const span = (limit) =>
      [random.below(limit + 1), random.below(limit + 1)].sort((one, other) => one - other);
    const someRanges = Array.from({ length: random.below(4) }, () => [...span(places), ...span(slots)]);
    return {
      dimension,
      outputs,
      bins: listOf(Uint8Array, count * dimension, () => random.below(seed % 2 ? 3 : BYTE_VALUES)),
      draws: listOf(Uint8Array, count, () => random.below(16)),
      targets: listOf(Float64Array, count, () =>
        outputs > 1 ? random.below(outputs) : random.below(2 ** 33) - 2 ** 32,
      ),
      order: listOf(Uint32Array, places, () => random.below(count)),
      ranges: Uint32Array.from([...someRanges.flat(), 0, places, 0, slots]),
      features: listOf(Uint32Array, slots, () => random.below(dimension)),
      starts: listOf(Uint32Array, slots, (slot) => slot * 5),
      histograms: listOf(
        Float64Array,
        (slots - 1) * 5 + BYTE_VALUES * binWidth(outputs),
        (index) => index % 2,
      ),
    };
  },

  walkTrees({ count, width: dimension, pieces: outputs, clusters: leafCount, seed }) {
    const random = new Random(seed);
    const categoryCounts = listOf(Int32Array, dimension, () => random.below(2) * random.below(65));
    const nodeCount = 3 + random.below(60);
    function nodeAt(node) {
      if (node >= nodeCount - 2 || (node > 0 && random.below(5) === 0)) {
        return [NONE, random.below(leafCount), 0, NONE];
      }
      const feature = random.below(dimension);
      const child = node + 1 + random.below(Math.min(5, nodeCount - node - 2));
      return [feature, child, random.below(2), categoryCounts[feature] > 0 ? random.below(3) : NONE];
    }
    const odd = [NaN, -1, 2.5, 3e38, 64];
    return {
      outputs,
      categoryCounts,
      roots: listOf(Int32Array, 1 + random.below(4), (tree) => tree && random.below(nodeCount)),
      nodes: Int32Array.from(Array.from({ length: nodeCount }, (_, node) => nodeAt(node)).flat()),
      thresholds: listOf(Float32Array, nodeCount, () => random.below(64)),
      categoryWords: listOf(Int32Array, 4, () => random.below(2 ** 32)),
      leaves: listOf(Float32Array, leafCount * outputs, () => random.next()),
      rows: listOf(Float32Array, count * dimension, () => odd[random.below(20)] ?? random.below(64)),
      sums: listOf(Float64Array, count * outputs, (index) => index % 2),
    };
  },
};

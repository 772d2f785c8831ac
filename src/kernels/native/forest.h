// The bins of values, histograms of the rows in tree nodes, and the walk from roots to leaves.
// Rows and nodes are checked as they are met: a call visits few of them, so checking all would cost more than the work.
#pragma once
#include "vectors.h"

namespace {

// Binary searches that run side by side, because each step of one waits for the step before.
constexpr size_t SEARCHES_TOGETHER = 8;

template <size_t count>
void binTogether(const ValueBinning& task, size_t firstRow) {
  const size_t dimension = task.dimension, stride = task.stride;
  for (size_t feature = 0; feature < dimension; feature++) {
    const size_t first = firstRow * dimension + feature;
    const float* const edges = task.edges + feature * stride;
    float values[count];
    size_t bins[count] = {};
    UNROLLED for (size_t lane = 0; lane < count; lane++) values[lane] = task.values[first + lane * dimension];
    for (size_t step = stride / 2; step > 0; step /= 2) {
      UNROLLED for (size_t lane = 0; lane < count; lane++) bins[lane] += step & -size_t(values[lane] > edges[bins[lane] + step - 1]);
    }
    UNROLLED for (size_t lane = 0; lane < count; lane++) {
      task.bins[first + lane * dimension] = values[lane] == values[lane] ? uint8_t(bins[lane]) : task.missingBins[feature];
    }
  }
}

Failure binValues(const ValueBinning& task) {
  size_t row = 0;
  for (; row + SEARCHES_TOGETHER <= task.rowCount; row += SEARCHES_TOGETHER) binTogether<SEARCHES_TOGETHER>(task, row);
  for (; row < task.rowCount; row++) binTogether<1>(task, row);
  return nullptr;
}

typedef double CountAndSum __attribute__((vector_size(16)));

// Rows that share one pass over a node's features, and how many places ahead their bins are fetched.
constexpr size_t ROWS_TOGETHER = 4, PLACES_AHEAD = 12;
constexpr size_t CACHE_LINE = 64, MOST_FETCHED_BYTES = 256;

template <bool isRegression, size_t count>
bool addToHistograms(const HistogramFilling& task, const NodeRange& range, size_t place) {
  const uint8_t* bins[count];
  CountAndSum amounts[count];
  size_t classes[count];
  const size_t outputs = task.outputs;
  UNROLLED for (size_t lane = 0; lane < count; lane++) {
    const size_t row = task.order[place + lane];
    if (row >= task.rowCount) return false;
    const double draws = task.draws[row], target = task.targets[row];
    if (!isRegression && !(target >= 0 && target < outputs)) return false;
    bins[lane] = task.bins + row * task.dimension;
    amounts[lane] = CountAndSum{draws, draws * target};
    classes[lane] = isRegression ? 0 : size_t(target);
  }
  const uint32_t *const features = task.features, *const starts = task.starts;
  double* const histograms = task.histograms;
  for (size_t slot = range.firstSlot, end = range.endSlot; slot < end; slot++) {
    const size_t feature = features[slot];
    double* const histogram = histograms + starts[slot];
    UNROLLED for (size_t lane = 0; lane < count; lane++) {
      const size_t bin = bins[lane][feature];
      if (isRegression) store(histogram + 2 * bin, load<CountAndSum>(histogram + 2 * bin) + amounts[lane]);
      else histogram[bin * outputs + classes[lane]] += amounts[lane][0];
    }
  }
  return true;
}

template <bool isRegression>
bool fillNode(const HistogramFilling& task, const NodeRange& range) {
  const size_t fetched = lesser(task.dimension, MOST_FETCHED_BYTES);
  size_t place = range.firstPlace;
  for (; place + ROWS_TOGETHER <= range.endPlace; place += ROWS_TOGETHER) {
    const size_t endAhead = lesser<size_t>(place + PLACES_AHEAD + ROWS_TOGETHER, range.endPlace);
    for (size_t ahead = place + PLACES_AHEAD; ahead < endAhead; ahead++) {
      const size_t row = task.order[ahead];
      const uint8_t* bins = task.bins + row * task.dimension;
      for (size_t byte = 0; byte < fetched; byte += CACHE_LINE) __builtin_prefetch(bins + byte);
      __builtin_prefetch(bins + fetched - 1);
      __builtin_prefetch(task.targets + row);
    }
    if (!addToHistograms<isRegression, ROWS_TOGETHER>(task, range, place)) return false;
  }
  for (; place < range.endPlace; place++) {
    if (!addToHistograms<isRegression, 1>(task, range, place)) return false;
  }
  return true;
}

Failure fillHistograms(const HistogramFilling& task) {
  for (size_t node = 0; node < task.nodeCount; node++) {
    const NodeRange& range = task.ranges[node];
    const bool fits = task.outputs == 1 ? fillNode<true>(task, range) : fillNode<false>(task, range);
    if (!fits) return "order and targets must stay within the arrays";
  }
  return nullptr;
}

// A step waits for its node and then for its value, so several rows walk side by side.
constexpr size_t WALKERS = 16;
// Rows that stay in the cache while every tree is walked.
constexpr size_t WALKED_ROWS = 512;

// 1 for right, 0 for left, and -1 if the node's bits lie outside the array.
inline int sideOfCategory(const TreeWalk& task, const TreeNode& node, float value) {
  if (!(value >= 0 && double(value) < task.categoryCounts[node.feature])) return node.missingGoesRight != 0;
  const size_t category = size_t(value), word = size_t(uint32_t(node.firstWord)) + category / 32;
  return word < task.wordCount ? int(task.categoryWords[word] >> (category % 32) & 1) : -1;
}

bool walkTree(const TreeWalk& task, size_t root, size_t firstRow, size_t count) {
  size_t places[WALKERS];
  for (size_t walker = 0; walker < count; walker++) places[walker] = root;
  const float* const rows = task.rows + firstRow * task.dimension;
  for (bool hasMoved = true; hasMoved;) {
    hasMoved = false;
    for (size_t walker = 0; walker < count; walker++) {
      const size_t place = places[walker];
      const TreeNode& node = task.nodes[place];
      if (node.feature == -1) continue;
      const size_t feature = uint32_t(node.feature), child = uint32_t(node.child);
      if (feature >= task.dimension || child <= place || child + 1 >= task.nodeCount) return false;
      const float value = rows[walker * task.dimension + feature];
      int side = value > task.thresholds[place];
      if (__builtin_expect(node.firstWord != -1 || value != value, 0)) {
        side = node.firstWord == -1 ? node.missingGoesRight != 0 : sideOfCategory(task, node, value);
        if (side < 0) return false;
      }
      places[walker] = child + side;
      hasMoved = true;
    }
  }
  for (size_t walker = 0; walker < count; walker++) {
    const size_t leaf = uint32_t(task.nodes[places[walker]].child);
    if (leaf >= task.leafCount) return false;
    double* const sums = task.sums + (firstRow + walker) * task.outputs;
    for (size_t output = 0; output < task.outputs; output++) sums[output] += task.leaves[leaf * task.outputs + output];
  }
  return true;
}

Failure walkTrees(const TreeWalk& task) {
  for (size_t start = 0; start < task.rowCount; start += WALKED_ROWS) {
    const size_t end = lesser(start + WALKED_ROWS, task.rowCount);
    for (size_t tree = 0; tree < task.treeCount; tree++) {
      for (size_t row = start; row < end; row += WALKERS) {
        if (!walkTree(task, task.roots[tree], row, lesser(WALKERS, end - row))) return "nodes must stay within the arrays";
      }
    }
  }
  return nullptr;
}

}  // namespace

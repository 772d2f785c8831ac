// Bindings of the kernels of forests.
#pragma once
#include "grouped-bindings.h"

namespace {

napi_value binValues(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  ValueBinning task;
  task.dimension = arguments.lengthOf("missingBins");
  task.rowCount = task.dimension ? arguments.lengthOf("values") / task.dimension : 0;
  task.stride = task.dimension ? arguments.lengthOf("edges") / task.dimension : 0;
  task.values = arguments.singles("values", {task.rowCount, task.dimension});
  task.edges = arguments.singles("edges", {task.dimension, task.stride});
  task.missingBins = static_cast<uint8_t*>(arguments.array("missingBins", napi_uint8_array, {task.dimension}));
  task.bins = static_cast<uint8_t*>(arguments.array("bins", napi_uint8_array, {task.rowCount, task.dimension}));
  return arguments.run([&](const Kernels& kernels) { return kernels.binValues(task); });
}

napi_value fillHistograms(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  HistogramFilling task;
  task.dimension = arguments.size("dimension");
  task.outputs = arguments.size("outputs");
  task.rowCount = arguments.lengthOf("draws");
  task.nodeCount = arguments.lengthOf("ranges") / 4;
  task.bins = static_cast<uint8_t*>(arguments.array("bins", napi_uint8_array, {task.rowCount, task.dimension}));
  task.draws = static_cast<uint8_t*>(arguments.array("draws", napi_uint8_array, {task.rowCount}));
  task.targets = arguments.doubles("targets", {task.rowCount});
  const size_t placeCount = arguments.lengthOf("order"), length = arguments.lengthOf("histograms");
  task.order = arguments.places("order", {placeCount});
  task.histograms = arguments.doubles("histograms", {length});
  const size_t room = BYTE_VALUES * (task.outputs > 1 ? task.outputs : 2);
  const Indices features = readIndices(arguments, "features", task.dimension);
  const Indices starts = readIndices(arguments, "starts", length < room ? 0 : length - room + 1);
  arguments.require(starts.count == features.count, "starts", "has the wrong length");
  task.features = features.values;
  task.starts = starts.values;
  task.ranges = static_cast<NodeRange*>(arguments.array("ranges", napi_uint32_array, {task.nodeCount, 4}));
  for (size_t node = 0; task.ranges && node < task.nodeCount; node++) {
    const NodeRange& range = task.ranges[node];
    arguments.require(range.endPlace <= placeCount && range.endSlot <= features.count, "ranges", "must stay within the arrays");
  }
  return arguments.run([&](const Kernels& kernels) { return kernels.fillHistograms(task); });
}

napi_value walkTrees(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  TreeWalk task;
  task.outputs = arguments.size("outputs");
  task.dimension = arguments.lengthOf("categoryCounts");
  task.treeCount = arguments.lengthOf("roots");
  task.nodeCount = arguments.lengthOf("thresholds");
  task.wordCount = arguments.lengthOf("categoryWords");
  task.leafCount = task.outputs ? arguments.lengthOf("leaves") / task.outputs : 0;
  task.rowCount = task.outputs ? arguments.lengthOf("sums") / task.outputs : 0;
  task.categoryCounts = arguments.integers("categoryCounts", {task.dimension});
  task.roots = static_cast<uint32_t*>(arguments.array("roots", napi_int32_array, {task.treeCount}));
  arguments.require(areBelow(task.roots, task.treeCount, task.nodeCount), "roots", "must stay within the arrays");
  task.nodes = static_cast<TreeNode*>(arguments.array("nodes", napi_int32_array, {task.nodeCount, 4}));
  task.thresholds = arguments.singles("thresholds", {task.nodeCount});
  task.categoryWords = static_cast<uint32_t*>(arguments.array("categoryWords", napi_int32_array, {task.wordCount}));
  task.leaves = arguments.singles("leaves", {task.leafCount, task.outputs});
  task.rows = arguments.singles("rows", {task.rowCount, task.dimension});
  task.sums = arguments.doubles("sums", {task.rowCount, task.outputs});
  return arguments.run([&](const Kernels& kernels) { return kernels.walkTrees(task); });
}

}  // namespace

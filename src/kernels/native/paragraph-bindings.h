// The bindings of the kernels of paragraph vectors.
#pragma once
#include "grouped-bindings.h"

namespace {

size_t readCount(Arguments& arguments, const char* name) {
  const double value = arguments.real(name);
  const bool isCount = value >= 0 && value <= 1 << 20 && value == double(int32_t(value));
  arguments.require(isCount, name, "must be a count");
  return isCount ? size_t(value) : 0;
}

uint8_t* readFlags(Arguments& arguments, const char* name, size_t count) {
  return static_cast<uint8_t*>(arguments.array(name, napi_uint8_array, {count}));
}

// The entries of `noise` and `parents` are far more than one call uses, so the kernel bounds those that it reads.
void readParagraphNetwork(Arguments& arguments, ParagraphFitting& task) {
  task.predictor = arguments.size("predictor");
  arguments.require(task.predictor <= BY_CONCATENATION, "predictor", "is unknown");
  task.stride = readCount(arguments, "stride");
  arguments.require(task.stride % PARAGRAPH_LANES == 0, "stride", "must be whole lanes");
  task.window = arguments.size("window");
  task.negative = readCount(arguments, "negative");
  task.outputWidth = task.stride * (task.predictor == BY_CONCATENATION ? 2 * task.window + 1 : 1);
  task.wordCount = arguments.lengthOf("keepShares");
  arguments.require(task.wordCount > 0, "keepShares", "must not be empty");
  task.treeNodes = arguments.lengthOf("parents") ? task.wordCount - 1 : 0;
  const size_t noiseRows = task.negative ? task.wordCount : 0;
  const size_t wordRows = task.predictor == BY_DOCUMENT ? 0 : task.wordCount;
  task.keepShares = arguments.singles("keepShares", {task.wordCount});
  task.noise = arguments.places("noise", {noiseRows, 2});
  task.parents = arguments.places("parents", {task.treeNodes, 2});
  task.curve = arguments.singles("curve", {CURVE_STEPS, 2});
  task.wordVectors = arguments.singles("wordVectors", {wordRows, task.stride});
  task.outputs = arguments.singles("outputs", {noiseRows + task.treeNodes, task.outputWidth});
  task.lockedWords = readFlags(arguments, "lockedWords", wordRows);
  task.touchedWords = readFlags(arguments, "touchedWords", wordRows);
  task.touchedOutputs = readFlags(arguments, "touchedOutputs", noiseRows + task.treeNodes);
}

napi_value fitParagraphs(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  ParagraphFitting task;
  readParagraphNetwork(arguments, task);
  const Indices words = readIndices(arguments, "words", task.wordCount);
  const Indices offsets = readOffsets(arguments, words.count);
  const Indices order = readIndices(arguments, "order", offsets.count);
  task.words = words.values;
  task.offsets = offsets.values;
  task.order = order.values;
  task.visits = order.count;
  task.vectors = arguments.singles("vectors", {offsets.count, task.stride});
  task.inferencePasses = readCount(arguments, "inferencePasses");
  task.seed = uint32_t(arguments.size("seed"));
  task.firstStep = arguments.real("firstStep");
  task.lastStep = arguments.real("lastStep");
  task.loss = arguments.doubles("loss", {2});
  return arguments.run([&](const Kernels& kernels) { return kernels.fitParagraphs(task); });
}

napi_value copyRows(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  RowCopy task;
  task.width = arguments.size("width");
  const auto rowsIn = [&](const char* name) { return task.width ? arguments.lengthOf(name) / task.width : 0; };
  const Indices from = readIndices(arguments, "sourceRows", rowsIn("source"));
  const Indices to = readIndices(arguments, "targetRows", rowsIn("target"));
  arguments.require(from.count == to.count, "targetRows", "has the wrong length");
  task.count = from.count;
  task.sourceRows = from.values;
  task.targetRows = to.values;
  task.source = arguments.singles("source", {rowsIn("source"), task.width});
  task.target = arguments.singles("target", {rowsIn("target"), task.width});
  return arguments.run([&](const Kernels& kernels) { return kernels.copyRows(task); });
}

RowChanges readRowChanges(Arguments& arguments) {
  RowChanges task;
  task.width = arguments.size("width");
  arguments.require(task.width % PARAGRAPH_LANES == 0, "width", "must be whole lanes");
  const size_t baseRows = arguments.lengthOf("energies");
  const Indices rows = readIndices(arguments, "rows", baseRows);
  task.rows = rows.values;
  task.count = rows.count;
  task.energies = arguments.singles("energies", {baseRows});
  task.base = arguments.singles("base", {baseRows, task.width});
  task.sums = arguments.singles("sums", {baseRows, task.width});
  task.values = arguments.singles("values", {rows.count, task.width});
  return task;
}

napi_value addRowChanges(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const RowChanges task = readRowChanges(arguments);
  return arguments.run([&](const Kernels& kernels) { return kernels.addRowChanges(task); });
}

napi_value applyRowChanges(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const RowChanges task = readRowChanges(arguments);
  const float overshoot = float(arguments.real("overshoot"));
  return arguments.run([&](const Kernels& kernels) { return kernels.applyRowChanges(task, overshoot); });
}

}  // namespace

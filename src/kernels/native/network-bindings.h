// Bindings of the matrix product and the other kernels of neural networks.
#pragma once
#include "arguments.h"

namespace {
namespace network {

size_t largestOf(const uint32_t* offsets, size_t count) {
  if (!offsets) return 0;
  // With one running maximum, each comparison would wait for the one before.
  constexpr size_t STRANDS = 32;
  uint32_t strands[STRANDS] = {}, largest = 0;
  const auto raise = [](uint32_t& most, uint32_t offset) { most = offset > most ? offset : most; };
  size_t index = 0;
  for (; index + STRANDS <= count; index += STRANDS) {
    for (size_t strand = 0; strand < STRANDS; strand++) raise(strands[strand], offsets[index + strand]);
  }
  for (; index < count; index++) raise(largest, offsets[index]);
  for (const uint32_t most : strands) raise(largest, most);
  return largest;
}

// Each entry is the first of `run` values.
Matrix readMatrix(Arguments& arguments, const char* name, size_t run = 1) {
  const size_t length = arguments.lengthOf("values", name);
  Matrix matrix;
  matrix.rowCount = arguments.lengthOf("rows", name);
  matrix.columnCount = arguments.lengthOf("columns", name);
  matrix.values = static_cast<float*>(arguments.array("values", napi_float32_array, {length}, name));
  matrix.rows = static_cast<uint32_t*>(arguments.array("rows", napi_uint32_array, {matrix.rowCount}, name));
  matrix.columns = static_cast<uint32_t*>(arguments.array("columns", napi_uint32_array, {matrix.columnCount}, name));
  const size_t end = largestOf(matrix.rows, matrix.rowCount) + largestOf(matrix.columns, matrix.columnCount) + run;
  arguments.require(matrix.columnCount > 0, name, "must have columns");
  arguments.require(matrix.rowCount == 0 || end <= length, name, "must stay within its values");
  return matrix;
}

napi_value multiply(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  MatrixProduct task = {readMatrix(arguments, "left"), readMatrix(arguments, "right"), readMatrix(arguments, "output")};
  task.bias = arguments.has("bias") ? arguments.singles("bias", {task.right.columnCount}) : nullptr;
  task.adds = arguments.flag("adds");
  arguments.require(task.right.rowCount == task.left.columnCount, "right", "must have a row for each column of left");
  const bool fits = task.output.rowCount == task.left.rowCount && task.output.columnCount == task.right.columnCount;
  arguments.require(fits, "output", "has the wrong shape");
  arguments.require(!task.adds || !task.bias, "adds", "excludes a bias");
  return arguments.run([&](const Kernels& kernels) { return kernels.network.multiply(task); });
}

napi_value copyMatrix(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const Matrix source = readMatrix(arguments, "source"), target = readMatrix(arguments, "target");
  arguments.require(source.rowCount == target.rowCount && source.columnCount == target.columnCount, "target", "has the wrong shape");
  return arguments.run([&](const Kernels& kernels) { return kernels.network.copyMatrix(source, target); });
}

Activation readActivation(Arguments& arguments) {
  const size_t length = arguments.lengthOf("input");
  const Activation task = {arguments.size("kind"), length, float(arguments.real("slope")),
                           arguments.singles("input", {length}), arguments.singles("output", {length})};
  arguments.require(task.kind <= GELU, "kind", "must name an activation");
  return task;
}

napi_value activate(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const Activation task = readActivation(arguments);
  return arguments.run([&](const Kernels& kernels) { return kernels.network.activate(task); });
}

napi_value activateBackward(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const Activation task = readActivation(arguments);
  return arguments.run([&](const Kernels& kernels) { return kernels.network.activateBackward(task); });
}

Pooling readPooling(Arguments& arguments) {
  const size_t channels = arguments.size("channels");
  const Matrix windows = readMatrix(arguments, "windows", channels);
  return {windows, channels, arguments.flag("takesMean"), arguments.singles("pooled", {windows.rowCount, channels})};
}

napi_value pool(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const Pooling task = readPooling(arguments);
  return arguments.run([&](const Kernels& kernels) { return kernels.network.pool(task); });
}

napi_value poolBackward(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const Pooling task = readPooling(arguments);
  float* target = arguments.singles("target", {arguments.lengthOf("values", "windows")});
  return arguments.run([&](const Kernels& kernels) { return kernels.network.poolBackward(task, target); });
}

napi_value drop(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  Dropout task;
  task.places = arguments.size("places");
  task.channels = arguments.size("channels");
  task.rows = task.channels ? arguments.lengthOf("input") / task.places / task.channels : 0;
  task.input = arguments.singles("input", {task.rows, task.places, task.channels});
  task.output = arguments.singles("output", {task.rows, task.places, task.channels});
  task.rate = arguments.real("rate");
  const double key = arguments.real("key");
  const bool isKey = key >= 0 && key <= UINT32_MAX;
  task.key = isKey ? uint32_t(key) : 0;
  arguments.require(isKey, "key", "must be a uint32");
  arguments.require(task.rate >= 0 && task.rate < 1, "rate", "must be from 0 to under 1");
  return arguments.run([&](const Kernels& kernels) { return kernels.network.drop(task); });
}

napi_value sumChannels(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const size_t sets = arguments.has("factors") ? 2 : 1;
  const size_t channels = arguments.lengthOf("sums") / sets, places = channels ? arguments.lengthOf("values") / channels : 0;
  const ChannelSums task = {places, channels, arguments.singles("values", {places, channels}),
                            sets == 2 ? arguments.singles("factors", {places, channels}) : nullptr,
                            arguments.doubles("sums", {sets, channels})};
  return arguments.run([&](const Kernels& kernels) { return kernels.network.sumChannels(task); });
}

napi_value combineChannels(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const size_t channels = arguments.lengthOf("terms") / 4, places = channels ? arguments.lengthOf("first") / channels : 0;
  const ChannelCombination task = {places, channels, arguments.singles("first", {places, channels}),
                                   arguments.singles("second", {places, channels}), arguments.singles("terms", {4, channels}),
                                   arguments.singles("output", {places, channels})};
  return arguments.run([&](const Kernels& kernels) { return kernels.network.combineChannels(task); });
}

napi_value addFloats(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const size_t length = arguments.lengthOf("target");
  float* target = arguments.singles("target", {length});
  const float* values = arguments.singles("values", {length});
  return arguments.run([&](const Kernels& kernels) { return kernels.network.addFloats(target, values, length); });
}

napi_value floatsToCacheLine(napi_env env, napi_callback_info info) {
  constexpr uintptr_t LINE_BYTES = 64;
  Arguments arguments(env, info);
  const auto address = reinterpret_cast<uintptr_t>(arguments.singles("values", {arguments.lengthOf("values")}));
  napi_value count = nullptr;
  arguments.run([&](const Kernels&) -> Failure {
    napi_create_uint32(env, -address % LINE_BYTES / sizeof(float), &count);
    return nullptr;
  });
  return count;
}

OptimizerStep readStep(Arguments& arguments) {
  const size_t length = arguments.lengthOf("weights");
  return {length, arguments.singles("weights", {length}), arguments.singles("gradient", {length}),
          arguments.singles("means", {length}), arguments.real("stepSize"), arguments.real("decay")};
}

napi_value stepSgd(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const OptimizerStep task = readStep(arguments);
  const float momentum = arguments.real("momentum");
  return arguments.run([&](const Kernels& kernels) { return kernels.network.stepSgd(task, momentum); });
}

napi_value stepAdam(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const OptimizerStep task = readStep(arguments);
  const AdamStep adam = {arguments.singles("squares", {task.length}), arguments.real("beta1"), arguments.real("beta2"),
                         arguments.real("epsilon"), double(arguments.size("step")), arguments.real("shrink")};
  return arguments.run([&](const Kernels& kernels) { return kernels.network.stepAdam(task, adam); });
}

}  // namespace network
}  // namespace

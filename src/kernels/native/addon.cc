// Exports an object of kernels for each instruction set that this processor has, fastest first.
#include "arguments.h"
#include "forest-bindings.h"
#include "grouped-bindings.h"
#include "paragraph-bindings.h"
#include "network-bindings.h"
#include "search-bindings.h"

extern const Kernels avx512Kernels, avx2Kernels, baselineKernels;

namespace {

CodedRows readRows(Arguments& arguments) {
  CodedRows task;
  task.pieces = arguments.size("pieces", "codebooks");
  task.clusters = arguments.size("clusters", "codebooks");
  task.width = arguments.size("width", "codebooks");
  task.centroids = arguments.doubles("centroids", {task.pieces, task.clusters, task.width}, "codebooks");
  task.count = task.pieces ? arguments.lengthOf("codes") / task.pieces : 0;
  task.codes = arguments.integers("codes", {task.count, task.pieces});
  task.rows = arguments.floats("rows", {task.count, task.pieces, task.width});
  return task;
}

bool areCodes(const int32_t* codes, const CodedRows& task, int32_t lowest) {
  const int32_t clusters = int32_t(task.clusters);
  int32_t faults = 0;
  for (size_t slot = 0; codes && slot < task.count * task.pieces; slot++) {
    faults |= (codes[slot] < lowest) | (codes[slot] >= clusters);
  }
  return faults == 0;
}

CodedRows readCodedRows(Arguments& arguments) {
  const CodedRows task = readRows(arguments);
  arguments.require(areCodes(task.codes, task, 0), "codes", "must each name a cluster");
  return task;
}

napi_value nearest(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const CodedRows task = readRows(arguments);
  return arguments.run([&](const Kernels& kernels) { return kernels.nearest(task); });
}

napi_value measure(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const CodedRows task = readCodedRows(arguments);
  double* distances = arguments.doubles("distances", {task.count, task.pieces});
  return arguments.run([&](const Kernels& kernels) { return kernels.measure(task, distances); });
}

napi_value updateSums(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const CodedRows task = readCodedRows(arguments);
  const ClusterSums totals = {
      arguments.integers("previousCodes", {task.count, task.pieces}),
      arguments.doubles("shifts", {task.pieces, 2}),
      arguments.doubles("sums", {task.pieces, task.clusters, 2, task.width}),
      arguments.doubles("counts", {task.pieces, task.clusters}),
  };
  arguments.require(areCodes(totals.previousCodes, task, -1), "previousCodes", "must each name a cluster or be -1");
  return arguments.run([&](const Kernels& kernels) { return kernels.updateSums(task, totals); });
}

napi_value addMoments(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const CodedRows task = readCodedRows(arguments);
  const ClusterMoments totals = {
      arguments.doubles("shifts", {task.pieces, task.clusters, 2}),
      arguments.doubles("sums", {task.pieces, task.clusters, task.width}),
      arguments.doubles("products", {task.pieces, task.clusters, task.width, task.width}),
  };
  return arguments.run([&](const Kernels& kernels) { return kernels.addMoments(task, totals); });
}

napi_value project(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const CodedRows task = readCodedRows(arguments);
  const size_t outputWidth = arguments.size("outputWidth");
  const ClusterProjection projection = {
      outputWidth,
      arguments.doubles("matrices", {task.pieces, task.clusters, task.width, outputWidth}),
      arguments.floats("output", {task.count, task.pieces, outputWidth}),
  };
  return arguments.run([&](const Kernels& kernels) { return kernels.project(task, projection); });
}

// The kernels check offsets and indices as they go, since a call may visit few of the rows.
LinearRows readLinearRows(Arguments& arguments) {
  LinearRows task;
  task.stride = arguments.size("stride");
  task.dimension = task.stride ? arguments.lengthOf("weights") / task.stride : 0;
  task.entryCount = arguments.lengthOf("indices");
  const size_t offsetCount = arguments.lengthOf("offsets");
  arguments.require(offsetCount > 0, "offsets", "has the wrong length");
  task.rowCount = offsetCount - 1;
  task.offsets = arguments.places("offsets", {offsetCount});
  task.indices = arguments.places("indices", {task.entryCount});
  task.values = arguments.singles("values", {task.entryCount});
  task.weights = arguments.singles("weights", {task.dimension, task.stride});
  return task;
}

napi_value margins(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const LinearRows task = readLinearRows(arguments);
  float* margins = arguments.singles("margins", {task.rowCount, task.stride});
  return arguments.run([&](const Kernels& kernels) { return kernels.margins(task, margins); });
}

napi_value descend(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const LinearRows task = readLinearRows(arguments);
  const size_t visitCount = arguments.lengthOf("order");
  const Descent descent = {
      arguments.size("loss"),
      arguments.size("outputs"),
      visitCount,
      arguments.singles("targets", {task.rowCount}),
      arguments.places("order", {visitCount}),
      arguments.singles("squares", {task.dimension}),
      arguments.lengthOf("penalties") ? arguments.singles("penalties", {task.dimension}) : nullptr,
      arguments.real("weight"),
      arguments.real("firstStep"),
      arguments.real("lastStep"),
      arguments.real("leastEnergy"),
  };
  arguments.require(descent.outputs <= task.stride, "outputs", "must be at most the stride");
  return arguments.run([&](const Kernels& kernels) { return kernels.descend(task, descent); });
}

napi_value findChanges(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  ChangeSearch task;
  task.length = arguments.lengthOf("values");
  arguments.require(task.length <= INT32_MAX, "values", "is too large");
  task.isWhole = arguments.hasType("values", napi_int32_array);
  task.isDouble = arguments.hasType("values", napi_float64_array);
  const napi_typedarray_type floatType = task.isDouble ? napi_float64_array : napi_float32_array;
  const napi_typedarray_type type = task.isWhole ? napi_int32_array : floatType;
  task.values = arguments.array("values", type, {task.length});
  task.base = arguments.array("base", type, {task.length});
  task.indices = static_cast<uint32_t*>(arguments.array("indices", napi_uint32_array, {task.length}));
  task.amounts = arguments.doubles("amounts", {task.length});
  task.count = arguments.integers("count", {1});
  return arguments.run([&](const Kernels& kernels) { return kernels.findChanges(task); });
}

napi_value eigen(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  const size_t size = arguments.lengthOf("values");
  double* values = arguments.doubles("values", {size});
  double* matrix = arguments.doubles("matrix", {size, size});
  return arguments.run([&](const Kernels& kernels) { return kernels.eigen(matrix, values, size); });
}

constexpr struct {
  const char* name;
  napi_callback call;
} BINDINGS[] = {
    {"multiply", network::multiply},
    {"copyMatrix", network::copyMatrix},
    {"activate", network::activate},
    {"activateBackward", network::activateBackward},
    {"pool", network::pool},
    {"poolBackward", network::poolBackward},
    {"drop", network::drop},
    {"sumChannels", network::sumChannels},
    {"combineChannels", network::combineChannels},
    {"addFloats", network::addFloats},
    {"floatsToCacheLine", network::floatsToCacheLine},
    {"stepSgd", network::stepSgd},
    {"stepAdam", network::stepAdam},
    {"nearest", nearest},
    {"measure", measure},
    {"updateSums", updateSums},
    {"addMoments", addMoments},
    {"project", project},
    {"margins", margins},
    {"descend", descend},
    {"searchCodes", searchCodes},
    {"findChanges", findChanges},
    {"eigen", eigen},
    {"binValues", binValues},
    {"fillHistograms", fillHistograms},
    {"walkTrees", walkTrees},
    {"sampleTopics", sampleTopics},
    {"mixTopics", mixTopics},
    {"fitUsers", fitUsers},
    {"fitParagraphs", fitParagraphs},
    {"copyRows", copyRows},
    {"addRowChanges", addRowChanges},
    {"applyRowChanges", applyRowChanges},
};

void exportPath(napi_env env, napi_value exports, const char* name, const Kernels& kernels) {
  napi_value path, function;
  napi_create_object(env, &path);
  for (const auto& binding : BINDINGS) {
    napi_create_function(env, binding.name, NAPI_AUTO_LENGTH, binding.call, const_cast<Kernels*>(&kernels), &function);
    napi_set_named_property(env, path, binding.name, function);
  }
  napi_set_named_property(env, exports, name, path);
}

}  // namespace

NAPI_MODULE_INIT() {
#if defined(__x86_64__)
  const bool hasAvx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (hasAvx2 && __builtin_cpu_supports("avx512f")) exportPath(env, exports, "avx512", avx512Kernels);
  if (hasAvx2) exportPath(env, exports, "avx2", avx2Kernels);
  exportPath(env, exports, "sse2", baselineKernels);
#else
  exportPath(env, exports, "neon", baselineKernels);
#endif
  return exports;
}

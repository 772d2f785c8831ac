#pragma once
#include "arguments.h"

namespace {

// The kernel checks each cell that it visits, since a search visits few.
napi_value searchCodes(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  CodeSearch task;
  task.pieces = arguments.size("pieces");
  task.width = arguments.size("width");
  const size_t half = task.pieces * task.width;
  const auto countOf = [&](const char* name, size_t each) { return each ? arguments.lengthOf(name) / each : 0; };
  task.coarseClusters = countOf("coarseCentroids", 2 * half);
  task.clusters = countOf("fineCentroids", 2 * half);
  arguments.require(task.coarseClusters > 0 && task.clusters > 0, "centroids", "must not be empty");
  task.coarseCentroids = arguments.singles("coarseCentroids", {2, task.coarseClusters, half});
  task.means = arguments.singles("means", {2, task.coarseClusters, half});
  task.rotations = arguments.singles("rotations", {2, task.coarseClusters, half, half});
  task.fineCentroids = arguments.singles("fineCentroids", {2, task.clusters, half});

  task.slots = countOf("cells", 3);
  arguments.require(task.slots > 0 && (task.slots & (task.slots - 1)) == 0, "cells", "must have a power of two of slots");
  task.cells = static_cast<const CellSlot*>(arguments.array("cells", napi_uint32_array, {task.slots, 3}));
  task.placeCount = countOf("firstCodes", task.pieces);
  task.hasWideCodes = arguments.hasType("firstCodes", napi_uint16_array);
  const napi_typedarray_type codeType = task.hasWideCodes ? napi_uint16_array : napi_uint8_array;
  task.codes[0] = arguments.array("firstCodes", codeType, {task.placeCount, task.pieces});
  task.codes[1] = arguments.array("secondCodes", codeType, {task.placeCount, task.pieces});
  task.largestCell = arguments.size("largestCell");
  task.quota = arguments.size("quota");

  task.top = arguments.size("top");
  task.count = countOf("queries", 2 * half);
  task.queries = arguments.singles("queries", {task.count, 2, half});
  task.places = static_cast<uint32_t*>(arguments.array("places", napi_uint32_array, {task.count, task.top}));
  task.distances = arguments.doubles("distances", {task.count, task.top});
  task.counts = arguments.doubles("counts", {task.count, 2});
  return arguments.run([&](const Kernels& kernels) { return kernels.searchCodes(task); });
}

}  // namespace

#pragma once
#include "vectors.h"

namespace {

// Four running sums whatever the lane count, because the order of additions defines the result.
template <typename Value>
double squaredDistance(const Value* piece, const double* centroid, size_t width) {
  typedef double Sums __attribute__((vector_size(32)));
  Sums sums = {};
  size_t entry = 0;
  for (; entry + 4 <= width; entry += 4) {
    Sums differences = {piece[entry], piece[entry + 1], piece[entry + 2], piece[entry + 3]};
    differences -= load<Sums>(centroid + entry);
    sums += differences * differences;
  }
  double total = (sums[0] + sums[1]) + (sums[2] + sums[3]);
  for (; entry < width; entry++) total += (piece[entry] - centroid[entry]) * (piece[entry] - centroid[entry]);
  return total;
}

Failure measure(const CodedRows& task, double* distances) {
  return withValues(task.rows, [&](const auto* rows) -> Failure {
    for (size_t row = 0, slot = 0; row < task.count; row++) {
      for (size_t piece = 0; piece < task.pieces; piece++, slot++) {
        const double* centroid = task.centroids + (piece * task.clusters + task.codes[slot]) * task.width;
        distances[slot] = squaredDistance(rows + slot * task.width, centroid, task.width);
      }
    }
    return nullptr;
  });
}

}  // namespace

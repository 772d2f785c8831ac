#pragma once
#include "product.h"

namespace {

template <typename Value>
void addToCluster(const Value* values, double sign, size_t cluster, const CodedRows& task, const ClusterSums& totals) {
  const size_t width = task.width, piece = cluster / task.clusters;
  const double coarseShift = totals.shifts[2 * piece], fineShift = totals.shifts[2 * piece + 1];
  double* __restrict sums = totals.sums + cluster * 2 * width;
  totals.counts[cluster] += sign;
  for (size_t entry = 0; entry < width; entry++) {
    const double coarse = values[entry] + coarseShift - coarseShift;
    sums[entry] += sign * coarse;
    sums[width + entry] += sign * (values[entry] - coarse + fineShift - fineShift);
  }
}

Failure updateSums(const CodedRows& task, const ClusterSums& totals) {
  return withValues(task.rows, [&](const auto* rows) -> Failure {
    for (size_t row = 0, slot = 0; row < task.count; row++) {
      for (size_t piece = 0; piece < task.pieces; piece++, slot++) {
        const int32_t code = task.codes[slot], previous = totals.previousCodes[slot];
        if (code == previous) continue;
        const auto* values = rows + slot * task.width;
        addToCluster(values, 1, piece * task.clusters + code, task, totals);
        if (previous >= 0) addToCluster(values, -1, piece * task.clusters + previous, task, totals);
      }
    }
    return nullptr;
  });
}

// The rows that one cluster has in a call, in their order.
struct Members {
  size_t cluster, count;
  const size_t* slots;
  // count × width.
  const double* residuals;
};

void writeResiduals(const CodedRows& task, const Members& members, double* __restrict residuals) {
  const size_t width = task.width;
  const double* centroid = task.centroids + members.cluster * width;
  withValues(task.rows, [&](const auto* rows) -> Failure {
    for (size_t member = 0; member < members.count; member++) {
      const auto* values = rows + members.slots[member] * width;
      for (size_t entry = 0; entry < width; entry++) residuals[member * width + entry] = values[entry] - centroid[entry];
    }
    return nullptr;
  });
}

template <typename Visit>
Failure eachCluster(const CodedRows& task, Visit visit) {
  Scratch<size_t> places{task.clusters + 1};
  Scratch<size_t> slots{task.count};
  Scratch<double> residuals{task.count * task.width};
  if (!places || !slots || !residuals) return OUT_OF_MEMORY;
  const size_t slotCount = task.count * task.pieces;
  for (size_t piece = 0; piece < task.pieces; piece++) {
    // A counting sort, which leaves in `places` where each code's slots end.
    memset(places, 0, (task.clusters + 1) * sizeof(size_t));
    for (size_t slot = piece; slot < slotCount; slot += task.pieces) places[task.codes[slot] + 1]++;
    for (size_t code = 1; code < task.clusters; code++) places[code] += places[code - 1];
    for (size_t slot = piece; slot < slotCount; slot += task.pieces) slots[places[task.codes[slot]]++] = slot;
    for (size_t code = 0, start = 0; code < task.clusters; start = places[code++]) {
      const Members members = {piece * task.clusters + code, places[code] - start, slots + start, residuals};
      if (members.count == 0) continue;
      writeResiduals(task, members, residuals);
      visit(members);
    }
  }
  return nullptr;
}

// A product walks its matrix by columns, which the processor cannot foresee. With few rows to a cluster, waiting
// for each line would take longer than the arithmetic.
inline void fetchMatrix(const double* values, size_t count) {
  constexpr size_t LINE_VALUES = 8, MOST_VALUES = 16384;
  for (size_t entry = 0; entry < lesser(count, MOST_VALUES); entry += LINE_VALUES) __builtin_prefetch(values + entry, 0, 2);
}

inline void addOnGrid(const double* values, double shift, double* __restrict totals, size_t count) {
  for (size_t entry = 0; entry < count; entry++) totals[entry] += values[entry] + shift - shift;
}

Failure addMoments(const CodedRows& task, const ClusterMoments& totals) {
  const size_t width = task.width;
  Scratch<double> panel{task.count * PANEL_COLUMNS};
  Scratch<double> sums{width};
  if (!panel || !sums) return OUT_OF_MEMORY;
  return eachCluster(task, [&](const Members& members) {
    memset(sums, 0, width * sizeof(double));
    for (size_t member = 0; member < members.count; member++) {
      for (size_t entry = 0; entry < width; entry++) sums[entry] += members.residuals[member * width + entry];
    }
    addOnGrid(sums, totals.shifts[2 * members.cluster], totals.sums + members.cluster * width, width);

    const double shift = totals.shifts[2 * members.cluster + 1];
    double* products = totals.products + members.cluster * width * width;
    fetchMatrix(products, width * width);
    const Product product = {width, width, members.count, members.residuals, 1, width, members.residuals, true};
    multiply(product, panel, [&](size_t row, size_t column, const double* values, size_t count) {
      if (row <= column) return addOnGrid(values, shift, products + row * width + column, count);
      addOnGrid(values + (row - column), shift, products + row * width + row, count - (row - column));
    });
  });
}

inline void narrow(double value, double& target) { target = value; }

inline void narrow(double value, float& target) {
  target = greater(lesser(float(value), __FLT_MAX__), -__FLT_MAX__);
}

Failure project(const CodedRows& task, const ClusterProjection& projection) {
  const size_t width = task.width, outputWidth = projection.outputWidth;
  Scratch<double> panel{width * PANEL_COLUMNS};
  if (!panel) return OUT_OF_MEMORY;
  return withValues(projection.output, [&](auto* output) {
    return eachCluster(task, [&](const Members& members) {
      const double* matrix = projection.matrices + members.cluster * width * outputWidth;
      fetchMatrix(matrix, width * outputWidth);
      const Product product = {members.count, outputWidth, width, members.residuals, width, 1, matrix, false};
      multiply(product, panel, [&](size_t member, size_t column, const double* values, size_t count) {
        auto* target = output + members.slots[member] * outputWidth + column;
        for (size_t entry = 0; entry < count; entry++) narrow(values[entry], target[entry]);
      });
    });
  });
}

}  // namespace

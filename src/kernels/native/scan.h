#pragma once
#include "vectors.h"

namespace {

// Lanes hold different clusters, so each distance is summed in the same order at every width.
template <typename Vector, size_t VECTORS>
size_t measureClusters(const CodeScan& task, const double* piece, const double* columns, size_t first, double* table) {
  constexpr size_t WIDE = sizeof(Vector) / sizeof(double);
  for (; first + VECTORS * WIDE <= task.clusters; first += VECTORS * WIDE) {
    Vector sums[VECTORS] = {};
    for (size_t entry = 0; entry < task.width; entry++) {
      UNROLLED for (size_t vector = 0; vector < VECTORS; vector++) {
        const Vector differences = piece[entry] - load<Vector>(columns + entry * task.clusters + first + vector * WIDE);
        sums[vector] += differences * differences;
      }
    }
    UNROLLED for (size_t vector = 0; vector < VECTORS; vector++) store(table + first + vector * WIDE, sums[vector]);
  }
  return first;
}

void fillTable(const CodeScan& task, size_t query, double* table) {
  for (size_t piece = 0; piece < task.pieces; piece++, table += task.clusters) {
    const double* values = task.queries + (query * task.pieces + piece) * task.width;
    const double* columns = task.columns + piece * task.width * task.clusters;
    size_t done = measureClusters<Doubles, 4>(task, values, columns, 0, table);
    done = measureClusters<Doubles, 1>(task, values, columns, done, table);
    measureClusters<double, 1>(task, values, columns, done, table);
  }
}

template <typename Code>
Failure scanRuns(const CodeScan& task, double* table) {
  const size_t pieces = task.pieces, clusters = task.clusters;
  for (const ScanRun* run = task.runs; run < task.runs + task.runCount; run++) {
    if (run == task.runs || run->query != run[-1].query) fillTable(task, run->query, table);
    const Code* codes = static_cast<const Code*>(task.codes) + run->firstRow * pieces;
    double* distances = task.distances + run->firstPlace;
    for (size_t row = 0; row < run->count; row++, codes += pieces) {
      double distance = distances[row];
      for (size_t piece = 0; piece < pieces; piece++) {
        // Checked here, since a search reads few of the codes that it is given.
        if (codes[piece] >= clusters) return "codes must each name a cluster";
        distance += table[piece * clusters + codes[piece]];
      }
      distances[row] = distance;
    }
  }
  return nullptr;
}

Failure scan(const CodeScan& task) {
  const Scratch<double> table(task.pieces * task.clusters);
  if (!table) return OUT_OF_MEMORY;
  return task.hasWideCodes ? scanRuns<uint16_t>(task, table) : scanRuns<uint8_t>(task, table);
}

}  // namespace

// Searches an inverted multi-index, as ../reference/search.ts does. Float32 estimates pass over most rows, and
// float64 ranks those that rounding could put among the nearest.
#pragma once
#include "search-half.h"

namespace {

struct Contender {
  double distance;
  uint32_t row;
};

// Equal distances keep the order of gathering.
int compareContenders(const void* one, const void* other) {
  const Contender &left = *static_cast<const Contender*>(one), &right = *static_cast<const Contender*>(other);
  if (left.distance != right.distance) return left.distance < right.distance ? -1 : 1;
  return left.row < right.row ? -1 : left.row > right.row;
}

template <typename Code>
class CodeSearcher {
 public:
  explicit CodeSearcher(const CodeSearch& task) : task(task) {}

  Failure run() {
    const bool hasHalves = first.hasMemory() && second.hasMemory() && frontier.hasMemory();
    if (!hasHalves || !secondRanks || !cells || !places || !estimates || !least || !contenders) return OUT_OF_MEMORY;
    for (size_t query = 0; query < task.count; query++) {
      first.begin(task.queries + query * 2 * task.pieces * task.width);
      second.begin(task.queries + query * 2 * task.pieces * task.width);
      if (!gather(task.counts + 2 * query)) return "cells must stay within the codes and largestCell";
      memset(estimates, 0, rowCount * sizeof(float));
      estimates[mostRows - 1] = 0;
      const double length = first.addEstimates(cells, places, estimates) + second.addEstimates(cells, places, estimates);
      const size_t count = findContenders(contenderLimit(length));
      qsort(contenders, count, sizeof(Contender), compareContenders);
      for (size_t rank = 0; rank < lesser(task.top, count); rank++) {
        task.places[query * task.top + rank] = places[contenders[rank].row];
        task.distances[query * task.top + rank] = contenders[rank].distance;
      }
    }
    return nullptr;
  }

 private:
  const CodeSearch& task;
  const size_t mostRows = task.quota + task.largestCell;
  size_t rowCount = 0;
  QueryHalf<Code> first{task, 0, mostRows}, second{task, 1, mostRows};
  // For each rank of the first half, its next cell along the second half.
  Tournament frontier{task.coarseClusters};
  Scratch<uint32_t> secondRanks{task.coarseClusters};
  Scratch<GatheredCell> cells{task.quota};
  // For each gathered row.
  Scratch<uint32_t> places{mostRows + RUN_STEP};
  Scratch<float> estimates{mostRows};
  Scratch<Contender> contenders{mostRows};
  // A heap of the least estimates, with the greatest of them on top.
  Scratch<float> least{task.top};

  void enter(size_t firstRank, size_t secondRank) {
    if (secondRank == task.coarseClusters) return frontier.set(firstRank, Tournament::ABSENT);
    const double sum = first.distanceAt(firstRank) + second.distanceAt(secondRank);
    secondRanks[firstRank] = uint32_t(secondRank);
    frontier.set(firstRank, load<uint64_t>(&sum));
  }

  CellSlot find(uint32_t number) const {
    size_t slot = (uint64_t(uint32_t(number * 0x9e3779b1u)) * task.slots) >> 32;
    for (size_t tries = 0; tries < task.slots; tries++, slot = (slot + 1) & (task.slots - 1)) {
      if ((task.cells[slot].number == number) | (task.cells[slot].count == 0)) return task.cells[slot];
    }
    return {};
  }

  bool gather(double* counts) {
    size_t cellCount = 0, visits = 0;
    rowCount = 0;
    frontier.clear();
    enter(0, 0);
    for (; rowCount < task.quota && frontier.lowestKey() != Tournament::ABSENT; visits++) {
      const size_t firstRank = frontier.lowestLeaf(), secondRank = secondRanks[firstRank];
      const CellSlot cell = find(uint32_t(first.clusterAt(firstRank) * task.coarseClusters + second.clusterAt(secondRank)));
      enter(firstRank, secondRank + 1);
      if (secondRank == 0 && firstRank + 1 < task.coarseClusters) enter(firstRank + 1, 0);
      if (cell.count == 0) continue;
      if (cell.count > task.largestCell || size_t(cell.firstPlace) + cell.count > task.placeCount) return false;
      cells[cellCount] = {uint32_t(rowCount), cell.count, {}, {}};
      first.adopt(firstRank, cells, cellCount, cell.firstPlace);
      second.adopt(secondRank, cells, cellCount++, cell.firstPlace);
      writeRun(places + rowCount, cell.firstPlace, cell.count);
      rowCount += cell.count;
    }
    counts[0] = double(rowCount);
    counts[1] = double(visits);
    return true;
  }

  void sink(size_t hole, float estimate) {
    for (size_t child = 2 * hole + 1; child < task.top; hole = child, child = 2 * hole + 1) {
      if (child + 1 < task.top) child += least[child + 1] > least[child];
      if (least[child] <= estimate) break;
      least[hole] = least[child];
    }
    least[hole] = estimate;
  }

  // Rounding the query moves the root of an estimate by at most 2⁻²⁴ of its length, summing by a share γ of
  // itself, and underflow by next to nothing. The last row kept may be off one way, and a rival the other.
  float contenderLimit(double squaredLength) {
    if (rowCount <= task.top) return __builtin_inff();
    for (size_t row = task.top; row-- > 0;) sink(row, estimates[row]);
    for (size_t row = task.top; row < rowCount; row++) {
      if (estimates[row] < least[0]) sink(0, estimates[row]);
    }
    const double gamma = (task.pieces * task.width + 16) * 0x1p-24;
    const double root = (__builtin_sqrt(least[0]) + 0x1p-22 * __builtin_sqrt(squaredLength) + 0x1p-50) * (1 + 4 * gamma);
    return root < 0x1p60 && gamma < 0.01 ? float(root * root) : __builtin_inff();
  }

  size_t findContenders(float limit) {
    size_t count = 0;
    const GatheredCell* cell = cells;
    for (uint32_t row = 0; row < rowCount; row++) {
      if (estimates[row] > limit) continue;
      while (cell->firstGathered + cell->count <= row) cell++;
      contenders[count++] = {first.exactDistance(*cell, places[row]) + second.exactDistance(*cell, places[row]), row};
    }
    return count;
  }
};

Failure searchCodes(const CodeSearch& task) {
  return task.hasWideCodes ? CodeSearcher<uint16_t>(task).run() : CodeSearcher<uint8_t>(task).run();
}

}  // namespace

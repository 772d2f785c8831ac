// The nearest centroid by float64 distance, at float32 speed. Float32 scores |a|² + |b|² − 2·a·b pick a winner,
// with a row in each lane. Where a rival is within rounding error of it, float64 decides among the contenders.
#pragma once
#include "distances.h"

namespace {

// 3 × 4 running scores, three vectors of rows and one centroid value fill the 16 registers of AVX2.
constexpr size_t TILE_VECTORS = 3;
constexpr size_t TILE_ROWS = TILE_VECTORS * LANES;
constexpr size_t TILE_CENTROIDS = 4;

constexpr float INFINITE = __builtin_inff();
constexpr double FLOAT_ROUNDING = 0x1p-24;
// With squared lengths under this, no score can overflow.
constexpr float LARGEST_SAFE_NORM = 0x1p120f;

// Finds codes for one piece at a time. Rows and centroids are measured from the piece's first centroid, so that
// data far from the origin keeps its precision.
template <typename Value>
class NearestSearch {
 public:
  NearestSearch(const CodedRows& task, const Value* rows) : task(task), rows(rows) {}

  Failure run() {
    if (!origin || !packed || !norms || !kept || !seen || !tile || !scores || !doubts) return OUT_OF_MEMORY;
    for (piece = 0; piece < task.pieces; piece++) {
      packCentroids();
      doubtCount = 0;
      for (size_t first = 0; first < task.count; first += TILE_ROWS) pickWinners(first);
      for (size_t first = 0; first < doubtCount; first += TILE_ROWS) settleDoubts(first);
    }
    return nullptr;
  }

 private:
  struct Doubt {
    size_t row;
    // The true winner scores no more than this.
    float limit;
  };

  const CodedRows task;
  const Value* const rows;
  const size_t width = task.width;
  const size_t paddedClusters = roundUp(task.clusters, TILE_CENTROIDS);
  size_t piece = 0, keptCount = 0, doubtCount = 0;
  bool mayOverflow = false;
  Scratch<float> origin{width};
  // groups × width × TILE_CENTROIDS: −2·b for each distinct centroid. Then |b|² and the code of each.
  Scratch<float> packed{paddedClusters * width};
  Scratch<float> norms{paddedClusters};
  Scratch<int32_t> kept{paddedClusters};
  // A hash table of codes, or −1.
  Scratch<int32_t> seen{4 * task.clusters};
  // width × TILE_ROWS.
  Scratch<float> tile{width * TILE_ROWS};
  Floats rowNorms[TILE_VECTORS];
  // paddedClusters × TILE_ROWS.
  Scratch<float> scores{paddedClusters * TILE_ROWS};
  Scratch<Doubt> doubts{task.count};

  const double* centroidAt(size_t code) const { return task.centroids + (piece * task.clusters + code) * width; }
  const Value* pieceAt(size_t row) const { return rows + (row * task.pieces + piece) * width; }
  int32_t& codeAt(size_t row) const { return task.codes[row * task.pieces + piece]; }

  // A repeat of an earlier centroid never wins, but would put every row near it in doubt.
  bool isRepeat(size_t code) {
    uint64_t hash = 0;
    for (size_t entry = 0; entry < width; entry++) hash = hash * 31 + load<uint64_t>(centroidAt(code) + entry);
    const uint64_t mixed = ((hash ^ (hash >> 32)) * 0x9e3779b97f4a7c15) >> 32;
    size_t place = (mixed * 2 * task.clusters) >> 32;
    for (; seen[place] >= 0; place++) {
      if (memcmp(centroidAt(seen[place]), centroidAt(code), width * sizeof(double)) == 0) return true;
    }
    seen[place] = int32_t(code);
    return false;
  }

  void packCentroids() {
    for (size_t entry = 0; entry < width; entry++) origin[entry] = float(centroidAt(0)[entry]);
    memset(seen, 0xff, 4 * task.clusters * sizeof(int32_t));
    keptCount = 0;
    for (size_t code = 0; code < task.clusters; code++) {
      if (!isRepeat(code)) kept[keptCount++] = int32_t(code);
    }
    mayOverflow = false;
    for (size_t index = 0; index < roundUp(keptCount, TILE_CENTROIDS); index++) {
      const bool isPadding = index >= keptCount;
      const double* centroid = centroidAt(isPadding ? 0 : kept[index]);
      float* target = packed + index / TILE_CENTROIDS * TILE_CENTROIDS * width + index % TILE_CENTROIDS;
      for (size_t entry = 0; entry < width; entry++) {
        target[entry * TILE_CENTROIDS] = -2 * float(centroid[entry] - origin[entry]);
      }
      const double norm = squaredDistance<float>(origin, centroid, width);
      mayOverflow |= !(norm < LARGEST_SAFE_NORM);
      norms[index] = isPadding ? INFINITE : float(norm);
    }
  }

  template <typename RowInLane>
  void packRows(RowInLane rowInLane) {
    for (size_t lane = 0; lane < TILE_ROWS; lane++) {
      const Value* values = pieceAt(rowInLane(lane));
      for (size_t entry = 0; entry < width; entry++) {
        tile[entry * TILE_ROWS + lane] = float(values[entry] - origin[entry]);
      }
    }
    Floats sums[TILE_VECTORS] = {};
    for (size_t entry = 0; entry < width; entry++) {
      UNROLLED for (size_t vector = 0; vector < TILE_VECTORS; vector++) {
        const Floats values = load<Floats>(tile + entry * TILE_ROWS + vector * LANES);
        sums[vector] += values * values;
      }
    }
    memcpy(rowNorms, sums, sizeof sums);
  }

  // Calls take(vector, first, scores) with a vector of rows' scores for the kept centroids from `first` on.
  template <typename Take>
  void scoreTile(Take take) const {
    for (size_t first = 0; first < keptCount; first += TILE_CENTROIDS) {
      Floats sums[TILE_VECTORS][TILE_CENTROIDS];
      UNROLLED for (size_t vector = 0; vector < TILE_VECTORS; vector++) {
        UNROLLED for (size_t step = 0; step < TILE_CENTROIDS; step++) {
          sums[vector][step] = rowNorms[vector] + norms[first + step];
        }
      }
      const float* factors = packed + first * width;
      const float* values = tile;
      const float* const end = values + width * TILE_ROWS;
      do {
        UNROLLED for (size_t step = 0; step < TILE_CENTROIDS; step++) {
          UNROLLED for (size_t vector = 0; vector < TILE_VECTORS; vector++) {
            sums[vector][step] = multiplyAdd(load<Floats>(values + vector * LANES), factors[step], sums[vector][step]);
          }
        }
        factors += TILE_CENTROIDS;
        values += TILE_ROWS;
      } while (values != end);
      UNROLLED for (size_t vector = 0; vector < TILE_VECTORS; vector++) take(vector, first, sums[vector]);
    }
  }

  // With γ = (width + 16)·2⁻²⁴, centring and summing move a score by at most γ·((|a| + |b|)² + |a|²). For a true
  // distance t, |b| ≤ |a| + √t, so that is under γ·(10·|a|² + 2·t), plus what underflows. The true winner's t is
  // no more than that of the best score, which gives this limit. Doubling the growth covers the higher orders.
  float contenderLimit(float best, float rowNorm) const {
    const float gamma = float((width + 16) * FLOAT_ROUNDING);
    if (mayOverflow || !(rowNorm < LARGEST_SAFE_NORM) || gamma > 0.01f) return INFINITE;
    const float slack = 10 * gamma * rowNorm + gamma * 0x1p-96f;
    return (greater(best, 0.0f) + slack) * (1 + 8 * gamma) + slack;
  }

  // Scores are compared as integers, which more of a core's units can do. That misorders only negative scores,
  // and two of those are a doubt anyway.
  void pickWinners(size_t firstRow) {
    const size_t rowCount = lesser(TILE_ROWS, task.count - firstRow);
    packRows([&](size_t lane) { return firstRow + lesser(lane, rowCount - 1); });
    Integers best[TILE_VECTORS], second[TILE_VECTORS], winner[TILE_VECTORS] = {};
    for (size_t vector = 0; vector < TILE_VECTORS; vector++) best[vector] = second[vector] = Integers(Floats{} + INFINITE);
    scoreTile([&](size_t vector, size_t first, const Floats* sums) {
      UNROLLED for (size_t step = 0; step < TILE_CENTROIDS; step++) {
        const Integers score = Integers(sums[step]);
        winner[vector] = greater(winner[vector], (best[vector] > score) & int32_t(first + step));
        second[vector] = lesser(second[vector], greater(best[vector], score));
        best[vector] = lesser(best[vector], score);
      }
    });
    for (size_t index = 0; index < rowCount; index++) {
      const size_t vector = index / LANES, lane = index % LANES;
      const float limit = contenderLimit(Floats(best[vector])[lane], rowNorms[vector][lane]);
      if (Floats(second[vector])[lane] > limit) {
        codeAt(firstRow + index) = kept[winner[vector][lane]];
      } else {
        doubts[doubtCount++] = {firstRow + index, limit};
      }
    }
  }

  void settleDoubts(size_t firstDoubt) {
    const size_t rowCount = lesser(TILE_ROWS, doubtCount - firstDoubt);
    packRows([&](size_t lane) { return doubts[firstDoubt + lesser(lane, rowCount - 1)].row; });
    scoreTile([&](size_t vector, size_t first, const Floats* sums) {
      UNROLLED for (size_t step = 0; step < TILE_CENTROIDS; step++) {
        store(scores + (first + step) * TILE_ROWS + vector * LANES, sums[step]);
      }
    });
    for (size_t lane = 0; lane < rowCount; lane++) {
      const Doubt doubt = doubts[firstDoubt + lane];
      double least = INFINITE;
      codeAt(doubt.row) = 0;
      for (size_t index = 0; index < keptCount; index++) {
        if (scores[index * TILE_ROWS + lane] > doubt.limit) continue;
        const double distance = squaredDistance(pieceAt(doubt.row), centroidAt(kept[index]), width);
        if (!(distance < least)) continue;
        least = distance;
        codeAt(doubt.row) = kept[index];
      }
    }
  }
};

template <typename Value>
Failure findNearest(const CodedRows& task, const Value* rows) {
  return NearestSearch<Value>(task, rows).run();
}

Failure nearest(const CodedRows& task) {
  return withValues(task.rows, [&](const auto* rows) { return findNearest(task, rows); });
}

}  // namespace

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

// Writes four rows, less the origin, into four neighbouring lanes of a tile.
template <typename Value>
void transposeFour(const Value* const* rows, const float* origin, size_t width, float* __restrict lanes) {
  typedef float Four __attribute__((vector_size(16)));
  typedef Value FourValues __attribute__((vector_size(4 * sizeof(Value))));
  size_t entry = 0;
  for (; entry + 4 <= width; entry += 4) {
    const FourValues start = __builtin_convertvector(load<Four>(origin + entry), FourValues);
    Four block[4];
    UNROLLED for (size_t row = 0; row < 4; row++) {
      block[row] = __builtin_convertvector(load<FourValues>(rows[row] + entry) - start, Four);
    }
    // Interleaving twice transposes.
    UNROLLED for (size_t round = 0; round < 2; round++) {
      const Four mixed[4] = {SHUFFLE(block[0], block[2], 0, 4, 1, 5), SHUFFLE(block[0], block[2], 2, 6, 3, 7),
                             SHUFFLE(block[1], block[3], 0, 4, 1, 5), SHUFFLE(block[1], block[3], 2, 6, 3, 7)};
      UNROLLED for (size_t row = 0; row < 4; row++) block[row] = mixed[row];
    }
    UNROLLED for (size_t row = 0; row < 4; row++) store(lanes + (entry + row) * TILE_ROWS, block[row]);
  }
  for (; entry < width; entry++) {
    for (size_t row = 0; row < 4; row++) lanes[entry * TILE_ROWS + row] = float(rows[row][entry] - origin[entry]);
  }
}

// Finds codes for one piece at a time. Rows and centroids are measured from the piece's first centroid, so that
// data far from the origin keeps its precision.
template <typename Value>
class NearestSearch {
 public:
  NearestSearch(const CodedRows& task, const Value* rows) : task(task), rows(rows) {}

  Failure run() {
    if (!origin || !packed || !norms || !kept || !seen || !tile || !scores || !groupLeast) return OUT_OF_MEMORY;
    for (piece = 0; piece < task.pieces; piece++) {
      packCentroids();
      for (firstRow = 0; firstRow < task.count; firstRow += TILE_ROWS) {
        rowCount = lesser(TILE_ROWS, task.count - firstRow);
        packRows();
        scoreTile();
        for (size_t lane = 0; lane < rowCount; lane += LANES) pickWinners(lane);
      }
    }
    return nullptr;
  }

 private:
  const CodedRows task;
  const Value* const rows;
  const size_t width = task.width;
  const size_t paddedClusters = roundUp(task.clusters, TILE_CENTROIDS);
  size_t piece = 0, keptCount = 0, firstRow = 0, rowCount = 0;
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
  // groups × TILE_ROWS: the least score in each group of TILE_CENTROIDS.
  Scratch<int32_t> groupLeast{paddedClusters / TILE_CENTROIDS * TILE_ROWS};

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

  // Lanes past the last row repeat it.
  void packRows() {
    constexpr size_t LINE_VALUES = 64 / sizeof(Value);
    for (size_t lane = 0; lane < TILE_ROWS; lane += 4) {
      const Value* values[4];
      UNROLLED for (size_t step = 0; step < 4; step++) {
        values[step] = pieceAt(firstRow + lesser(lane + step, rowCount - 1));
        const Value* later = pieceAt(lesser(firstRow + TILE_ROWS + lane + step, task.count - 1));
        for (size_t entry = 0; entry < width; entry += LINE_VALUES) __builtin_prefetch(later + entry);
        __builtin_prefetch(later + width - 1);
      }
      transposeFour(values, origin, width, tile + lane);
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

  // Not inlined, so that no other value competes for its registers. Scores are compared as integers, which more
  // of a core's units can do. That misorders only negative scores, and all of those are contenders anyway.
  __attribute__((noinline)) void scoreTile() {
    const float* factors = packed;
    const float* const tileEnd = tile + width * TILE_ROWS;
    float* score = scores;
    int32_t* least = groupLeast;
    for (const float *norm = norms, *end = norm + keptCount; norm < end; norm += TILE_CENTROIDS) {
      Floats sums[TILE_CENTROIDS][TILE_VECTORS];
      UNROLLED for (size_t step = 0; step < TILE_CENTROIDS; step++) {
        UNROLLED for (size_t vector = 0; vector < TILE_VECTORS; vector++) {
          sums[step][vector] = load<Floats>(rowNorms + vector) + norm[step];
        }
      }
      const float* values = tile;
      do {
        UNROLLED for (size_t step = 0; step < TILE_CENTROIDS; step++) {
          UNROLLED for (size_t vector = 0; vector < TILE_VECTORS; vector++) {
            sums[step][vector] = multiplyAdd(load<Floats>(values + vector * LANES), factors[step], sums[step][vector]);
          }
        }
        factors += TILE_CENTROIDS;
        values += TILE_ROWS;
      } while (values != tileEnd);
      UNROLLED for (size_t vector = 0; vector < TILE_VECTORS; vector++) {
        Integers lowest = Integers(sums[0][vector]);
        UNROLLED for (size_t step = 0; step < TILE_CENTROIDS; step++) {
          store(score + step * TILE_ROWS + vector * LANES, sums[step][vector]);
          lowest = lesser(lowest, Integers(sums[step][vector]));
        }
        store(least + vector * LANES, lowest);
      }
      score += TILE_CENTROIDS * TILE_ROWS;
      least += TILE_ROWS;
    }
  }

  // With γ = (width + 16)·2⁻²⁴, centring and summing move a score by at most γ·((|a| + |b|)² + |a|²). For a true
  // distance t, |b| ≤ |a| + √t, so that is under γ·(10·|a|² + 2·t), plus what underflows. The true winner's t is
  // no more than that of the best score, which gives this limit. Doubling the growth covers the higher orders.
  Floats contenderLimit(Floats best, Floats rowNorm) const {
    const float gamma = float((width + 16) * FLOAT_ROUNDING);
    const Floats zero = {};
    if (mayOverflow || gamma > 0.01f) return zero + INFINITE;
    const Floats slack = 10 * gamma * rowNorm + gamma * 0x1p-96f;
    const Floats limit = (greater(best, zero) + slack) * (1 + 8 * gamma) + slack;
    return rowNorm < LARGEST_SAFE_NORM ? limit : zero + INFINITE;
  }

  void pickWinners(size_t firstLane) {
    Integers best = Integers(Floats{} + INFINITE), second = best, bestGroup = {}, group = {};
    for (size_t index = 0; index * TILE_CENTROIDS < keptCount; index++, group += 1) {
      const Integers least = load<Integers>(groupLeast + index * TILE_ROWS + firstLane);
      bestGroup = greater(bestGroup, (best > least) & group);
      second = lesser(second, greater(best, least));
      best = lesser(best, least);
    }
    const Floats limits = contenderLimit(Floats(best), rowNorms[firstLane / LANES]);
    const Integers isOnlyGroup = Floats(second) > limits;
    for (size_t offset = 0; offset < lesser<size_t>(LANES, rowCount - firstLane); offset++) {
      const size_t lane = firstLane + offset, first = bestGroup[offset] * TILE_CENTROIDS;
      unsigned contenders = 0;
      UNROLLED for (size_t step = 0; step < TILE_CENTROIDS; step++) {
        contenders |= unsigned(scores[(first + step) * TILE_ROWS + lane] <= limits[offset]) << step;
      }
      const bool isSure = isOnlyGroup[offset] && (contenders & (contenders - 1)) == 0;
      codeAt(firstRow + lane) = isSure ? kept[first + __builtin_ctz(contenders)] : settle(lane, limits[offset]);
    }
  }

  int32_t settle(size_t lane, float limit) const {
    double least = INFINITE;
    int32_t winner = 0;
    for (size_t index = 0; index < keptCount; index++) {
      if (scores[index * TILE_ROWS + lane] > limit) continue;
      const double distance = squaredDistance(pieceAt(firstRow + lane), centroidAt(kept[index]), width);
      if (distance < least) {
        least = distance;
        winner = kept[index];
      }
    }
    return winner;
  }
};

template <typename Value>
Failure findNearest(const CodedRows& task, const Value* rows) {
  return NearestSearch<Value>(task, rows).run();
}

Failure nearest(const CodedRows& task) {
  if (task.clusters == 1) {
    for (size_t slot = 0; slot < task.count * task.pieces; slot++) task.codes[slot] = 0;
    return nullptr;
  }
  return withValues(task.rows, [&](const auto* rows) { return findNearest(task, rows); });
}

}  // namespace

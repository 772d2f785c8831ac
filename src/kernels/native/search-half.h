// One half of a query: its clusters from the nearest on, and its share of each gathered row's distance.
#pragma once
#include "distances.h"
#include "row-sums.h"
#include "tournament.h"

namespace {

// The gathered rows of one cell. For each half: its cluster's rank, and the cell gathered before it from that cluster.
struct GatheredCell {
  uint32_t firstGathered, count, ranks[2], earlier[2];
};

constexpr uint32_t NO_CELL = UINT32_MAX;
// Runs of numbers are written eight at a time, so their arrays have this much to spare.
constexpr size_t RUN_STEP = 8;

inline void writeRun(uint32_t* target, uint32_t first, size_t count) {
  for (size_t done = 0; done < count; done += RUN_STEP) {
    UNROLLED for (size_t step = 0; step < RUN_STEP; step++) target[done + step] = first + uint32_t(done + step);
  }
}

template <typename Code>
class QueryHalf {
 public:
  QueryHalf(const CodeSearch& task, size_t side, size_t mostRows)
      : task(task), side(side), spareRow(uint32_t(mostRows - 1)) {
    if (fineCentroids) memcpy(fineCentroids, task.fineCentroids + side * clusters * half, clusters * half * sizeof(float));
  }

  bool hasMemory() const {
    const bool hasRanks = unranked.hasMemory() && distances && ranked && lastCells && rotated;
    return hasRanks && fineCentroids && values && residual && members && rounded && table;
  }

  void begin(const float* query) {
    for (size_t entry = 0; entry < half; entry++) values[entry] = query[side * half + entry];
    const float* centroids = task.coarseCentroids + side * task.coarseClusters * half;
    sumRows(centroids, task.coarseClusters, half, values, distances, SQUARED_GAP);
    unranked.fill(distances, task.coarseClusters);
    rankedCount = 0;
  }

  // Ranks are asked for in order, so at most one is new.
  size_t clusterAt(size_t rank) {
    if (rank == rankedCount) {
      ranked[rank] = uint32_t(unranked.lowestLeaf());
      lastCells[rankedCount++] = NO_CELL;
      unranked.set(ranked[rank], Tournament::ABSENT);
    }
    return ranked[rank];
  }

  double distanceAt(size_t rank) { return distances[clusterAt(rank)]; }

  void adopt(size_t rank, GatheredCell* cells, size_t cell, size_t firstPlace) {
    cells[cell].ranks[side] = uint32_t(rank);
    cells[cell].earlier[side] = lastCells[rank];
    lastCells[rank] = uint32_t(cell);
    __builtin_prefetch(codes + firstPlace * task.pieces);
  }

  // Adds float32 estimates of the distances. Returns the greatest squared length of a rotated query.
  double addEstimates(const GatheredCell* cells, const uint32_t* places, float* estimates) {
    double longest = 0;
    for (size_t rank = 0; rank < rankedCount; rank++) {
      size_t count = 0;
      for (uint32_t cell = lastCells[rank]; cell != NO_CELL; cell = cells[cell].earlier[side]) {
        writeRun(members + count, cells[cell].firstGathered, cells[cell].count);
        count += cells[cell].count;
      }
      if (count == 0) continue;
      longest = greater(longest, rotate(rank));
      if (count > ROWS_PER_CENTROID_FOR_TABLE * task.clusters) addFromTable(count, places, estimates);
      else if (task.width == 16) addDirectly(16, count, places, estimates);
      else if (task.width == 8) addDirectly(8, count, places, estimates);
      else addDirectly(task.width, count, places, estimates);
    }
    return longest;
  }

  double exactDistance(const GatheredCell& cell, size_t place) const {
    const double* query = rotated + cell.ranks[side] * rotatedStride;
    double distance = 0;
    for (size_t piece = 0; piece < task.pieces; piece++) {
      const size_t code = codeOf(codes + place * task.pieces, piece);
      distance += squaredDistance(centroidOf(piece, code, task.width), query + piece * task.width, task.width);
    }
    return distance;
  }

 private:
  typedef float Four __attribute__((vector_size(16)));
  typedef float Eight __attribute__((vector_size(32)));
  static constexpr size_t ROWS_PER_CENTROID_FOR_TABLE = 2;

  const CodeSearch& task;
  const size_t side;
  // No search gathers this many rows.
  const uint32_t spareRow;
  const Code* const codes = static_cast<const Code*>(task.codes[side]);
  const size_t half = task.pieces * task.width, rotatedStride = roundUp(half, 4), clusters = task.clusters;
  // A copy, so that no centroid of 16 entries lies across two lines of the cache.
  Scratch<float> fineCentroids{clusters * half + 8};
  size_t rankedCount = 0;
  Tournament unranked{task.coarseClusters};
  Scratch<double> values{half}, residual{half};
  Scratch<double> distances{roundUp(task.coarseClusters, 4)};
  // By rank: the cluster, the last cell gathered from it, and the query in its frame.
  Scratch<uint32_t> ranked{task.coarseClusters}, lastCells{task.coarseClusters};
  Scratch<double> rotated{task.coarseClusters * rotatedStride};
  // Of the cluster in hand: its gathered rows, the query in its frame, and that query's distance to each centroid.
  Scratch<uint32_t> members{spareRow + 2 * RUN_STEP};
  Scratch<float> rounded{half + 8}, table{task.pieces * clusters + 4};

  // Returns the squared length, or a little more: the last entry fills up the last four.
  double rotate(size_t rank) {
    const size_t start = (side * task.coarseClusters + ranked[rank]) * half;
    double* result = rotated + rank * rotatedStride;
    for (size_t entry = 0; entry < half; entry++) {
      residual[entry] = values[entry] - (double(task.coarseCentroids[start + entry]) + task.means[start + entry]);
    }
    sumRows(task.rotations + start * half, half, half, residual, result, PRODUCT);
    for (size_t entry = 0; entry < half; entry++) rounded[entry] = float(result[entry]);
    FourDoubles squares = {};
    for (size_t entry = 0; entry < half; entry += 4) {
      squares += load<FourDoubles>(result + entry) * load<FourDoubles>(result + entry);
    }
    return squares[0] + squares[1] + squares[2] + squares[3];
  }

  // The codes were checked when they were read. This only keeps a wrong one within the arrays.
  size_t codeOf(const Code* row, size_t piece) const { return lesser<size_t>(row[piece], clusters - 1); }

  const float* centroidOf(size_t piece, size_t code, size_t width) const {
    return fineCentroids + (piece * clusters + code) * width;
  }

  // Four rows at a time, since one alone would wait on its own additions. Inlined, so that a constant width unrolls.
  template <typename CodeOfRow>
  __attribute__((always_inline)) void addSquaredGaps(size_t piece, size_t width, Eight* sums, CodeOfRow codeOfRow) const {
    const float *centroids = centroidOf(piece, 0, width), *query = rounded + piece * width;
    size_t entry = 0;
    for (; entry + 8 <= width; entry += 8) {
      UNROLLED for (size_t row = 0; row < 4; row++) {
        const Eight gaps = load<Eight>(query + entry) - load<Eight>(centroids + codeOfRow(row) * width + entry);
        sums[row] += gaps * gaps;
      }
    }
    if (entry == width) return;
    // The last lanes read past the piece, into the next one or the padding.
    const auto isInPiece = Eight{0, 1, 2, 3, 4, 5, 6, 7} < float(width - entry);
    UNROLLED for (size_t row = 0; row < 4; row++) {
      const Eight gaps = load<Eight>(query + entry) - load<Eight>(centroids + codeOfRow(row) * width + entry);
      sums[row] += isInPiece ? gaps * gaps : Eight{};
    }
  }

  __attribute__((always_inline)) static Four sumsOfLanes(const Eight* sums) {
    Four folded[4];
    UNROLLED for (size_t row = 0; row < 4; row++) {
      const Eight lanes = sums[row];
      folded[row] = Four{lanes[0], lanes[1], lanes[2], lanes[3]} + Four{lanes[4], lanes[5], lanes[6], lanes[7]};
    }
    const Four front = SHUFFLE(folded[0], folded[1], 0, 4, 1, 5) + SHUFFLE(folded[0], folded[1], 2, 6, 3, 7);
    const Four back = SHUFFLE(folded[2], folded[3], 0, 4, 1, 5) + SHUFFLE(folded[2], folded[3], 2, 6, 3, 7);
    return SHUFFLE(front, back, 0, 1, 4, 5) + SHUFFLE(front, back, 2, 3, 6, 7);
  }

  void addFromTable(size_t count, const uint32_t* places, float* __restrict estimates) {
    const size_t pieces = task.pieces;
    for (size_t piece = 0; piece < pieces; piece++) {
      for (size_t first = 0; first < clusters; first += 4) {
        Eight sums[4] = {};
        addSquaredGaps(piece, task.width, sums, [&](size_t row) { return lesser(first + row, clusters - 1); });
        store(table + piece * clusters + first, sumsOfLanes(sums));
      }
    }
    for (size_t member = 0; member < count; member++) {
      const Code* row = codes + places[members[member]] * pieces;
      float distance = 0;
      for (size_t piece = 0; piece < pieces; piece++) distance += table[piece * clusters + codeOf(row, piece)];
      estimates[members[member]] += distance;
    }
  }

  __attribute__((always_inline)) void addDirectly(size_t width, size_t count, const uint32_t* places,
                                                  float* __restrict estimates) {
    const size_t pieces = task.pieces;
    // Rows past the last repeat it, and add to a spare estimate.
    uint32_t* const gathered = members;
    for (size_t first = 0; first < count; first += 4) {
      const Code* rows[4];
      uint32_t targets[4];
      UNROLLED for (size_t row = 0; row < 4; row++) {
        rows[row] = codes + places[gathered[lesser(first + row, count - 1)]] * pieces;
        targets[row] = first + row < count ? gathered[first + row] : spareRow;
      }
      Eight sums[4] = {};
      for (size_t piece = 0; piece < pieces; piece++) {
        addSquaredGaps(piece, width, sums, [&](size_t row) { return codeOf(rows[row], piece); });
      }
      const Four totals = sumsOfLanes(sums);
      UNROLLED for (size_t row = 0; row < 4; row++) estimates[targets[row]] += totals[row];
    }
  }
};

}  // namespace

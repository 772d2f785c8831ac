// A float32 matrix product. The depth is cut into blocks by its length alone, and an entry's terms within a
// block are added in order. So the dense and the sparse way give the same bits, and rows never affect each other.
//
// Panels are taken from the last to the first, and each is handed to the output row by row. Where the output is the
// overlapping windows of an image, every entry thus gets its sums in the order of the rows, however wide a panel is.
#pragma once
#include "tiles.h"

namespace {
namespace matrices {

// A panel of one depth block stays in the first cache, and a block of rows in the second.
constexpr size_t BLOCK_DEPTH = 192, BLOCK_ROWS = 192, BLOCK_COLUMNS = 512;
// Twelve sums, two vectors of the right and one value of the left fill AVX2's sixteen registers.
constexpr size_t TILE_ROWS = 6, TILE_VECTORS = 2;
// A tile of one vector needs more rows to hide the latency of its sums.
constexpr size_t NARROW_TILE_ROWS = 9;
constexpr size_t LEAST_SPARSE_VECTORS = 4, MOST_SPARSE_VECTORS = 9;
constexpr size_t MOST_VECTORS = BLOCK_COLUMNS / LANES + MOST_SPARSE_VECTORS;

// Some steps of the depth and some columns. Vectors are counted from its first column, and fill whole panels.
struct Block {
  const MatrixProduct& product;
  size_t panelVectors;
  // Panels × depth × panelVectors, with zeros past the last column.
  Floats* panels;
  size_t firstStep, depth, vectors;
  // Whether the output holds something to add to. If not, its entries start from `bias`.
  bool adds;
  // Whether the right is read where it lies, and not from the panels.
  bool readsInPlace;
  Floats bias[MOST_VECTORS];
  Span rightColumns[MOST_VECTORS], outputColumns[MOST_VECTORS];
};

inline void chooseColumns(Block& block, size_t first, size_t end) {
  const MatrixProduct& product = block.product;
  block.vectors = roundUp(roundUp(end - first, LANES) / LANES, block.panelVectors);
  for (size_t vector = 0; vector < block.vectors; vector++) {
    const size_t column = first + vector * LANES;
    block.rightColumns[vector] = spanOf(product.right.columns, column, end);
    block.outputColumns[vector] = spanOf(product.output.columns, column, end);
    block.bias[vector] = Floats{};
    if (product.bias && column < end) {
      memcpy(&block.bias[vector], product.bias + column, block.rightColumns[vector].count * sizeof(float));
    }
  }
}

inline bool areWholeRuns(const Span* spans, size_t count) {
  for (size_t index = 0; index < count; index++) {
    if (!spans[index].isWholeRun()) return false;
  }
  return true;
}

inline void pack(const Block& block) {
  const Matrix& right = block.product.right;
  const size_t depth = block.depth, width = block.panelVectors;
  for (size_t step = 0; step < depth; step += LANES) {
    const Span rows = spanOf(right.rows + block.firstStep, step, depth);
    for (size_t first = 0; first < block.vectors; first += width) {
      Floats* target = block.panels + first * depth + step * width;
      for (size_t vector = 0; vector < width; vector++) loadTile(right.values, rows, block.rightColumns[first + vector], target + vector, width);
    }
  }
}

// Where the sums of one panel go.
template <size_t WIDTH>
class PanelOutput {
 public:
  PanelOutput(const Block& block, size_t firstVector)
      : matrix(block.product.output), columns(block.outputColumns + firstVector), bias(block.bias + firstVector),
        adds(block.adds), isPlain(areWholeRuns(columns, WIDTH)) {
    for (size_t vector = 0; isPlain && vector < WIDTH; vector++) offsets[vector] = columns[vector].offsets[0];
  }

  __attribute__((always_inline)) void take(size_t row, const Floats (&sums)[WIDTH]) const {
    float* const values = matrix.values + matrix.rows[row];
    UNROLLED for (size_t vector = 0; vector < WIDTH; vector++) {
      if (!isPlain) takeLanes(values, vector, sums[vector]);
      else store(values + offsets[vector], sums[vector] + (adds ? load<Floats>(values + offsets[vector]) : bias[vector]));
    }
  }

 private:
  __attribute__((noinline)) void takeLanes(float* values, size_t vector, Floats sum) const {
    storeSpan(values, columns[vector], sum + (adds ? loadSpan(values, columns[vector]) : bias[vector]));
  }

  const Matrix matrix;
  const Span* const columns;
  const Floats* const bias;
  const bool adds, isPlain;
  uint32_t offsets[WIDTH];
};

template <size_t ROWS, size_t WIDTH>
__attribute__((noinline)) void multiplyDense(const Block& block, size_t firstVector, size_t firstRow, size_t endRow) {
  const Matrix& left = block.product.left;
  const PanelOutput<WIDTH> output(block, firstVector);
  for (; firstRow < endRow; firstRow += ROWS) {
    // Rows past the end repeat the last.
    const float* rows[ROWS];
    UNROLLED for (size_t row = 0; row < ROWS; row++) rows[row] = left.values + left.rows[lesser(firstRow + row, endRow - 1)];
    Floats sums[ROWS][WIDTH] = {};
    const Floats* panel = block.panels + firstVector * block.depth;
    const uint32_t* step = left.columns + block.firstStep;
    for (const uint32_t* end = step + block.depth; step < end; step++, panel += WIDTH) {
      UNROLLED for (size_t row = 0; row < ROWS; row++) {
        UNROLLED for (size_t vector = 0; vector < WIDTH; vector++) {
          sums[row][vector] = multiplyAdd(panel[vector], rows[row][*step], sums[row][vector]);
        }
      }
    }
    UNROLLED for (size_t row = 0; row < ROWS; row++) {
      if (firstRow + row < endRow) output.take(firstRow + row, sums[row]);
    }
  }
}

// The values of one row of the left that are not zero, each with the offset of its row of the right.
struct Terms {
  size_t count;
  // Whole vectors are written, so there is room for one past the end.
  float values[BLOCK_DEPTH + LANES];
  uint32_t offsets[BLOCK_DEPTH + LANES];
};

#if LANES == 8 && defined(__AVX2__)
// For each mask of eight lanes, the numbers of those that are set, a byte each.
constexpr struct KeptLanes {
  uint64_t of[256] = {};
  constexpr KeptLanes() {
    for (size_t mask = 1; mask < 256; mask++) of[mask] = of[mask & (mask - 1)] << 8 | __builtin_ctz(mask);
  }
} KEPT_LANES;
#endif

inline void appendTerms(Terms& terms, Floats values, Integers offsets) {
  size_t count = terms.count;
#if LANES == 16 && defined(__AVX512F__)
  const __mmask16 kept = _mm512_cmpneq_ps_mask(values, Floats{});
  store(terms.values + count, _mm512_maskz_compress_ps(kept, values));
  store(terms.offsets + count, _mm512_maskz_compress_epi32(kept, __m512i(offsets)));
  count += __builtin_popcount(kept);
#elif LANES == 8 && defined(__AVX2__)
  const uint32_t kept = _mm256_movemask_ps(__m256(values != 0));
  const __m256i lanes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(KEPT_LANES.of[kept]));
  store(terms.values + count, _mm256_permutevar8x32_ps(values, lanes));
  store(terms.offsets + count, _mm256_permutevar8x32_epi32(__m256i(offsets), lanes));
  count += __builtin_popcount(kept);
#else
  // Every value is written and only the end is moved on: a branch would be mispredicted.
  const Integers kept = values != 0;
  UNROLLED for (size_t lane = 0; lane < LANES; lane++) {
    terms.values[count] = values[lane];
    terms.offsets[count] = offsets[lane];
    count -= kept[lane];
  }
#endif
  terms.count = count;
}

inline void listTerms(const Block& block, size_t firstRow, size_t endRow, Terms* terms) {
  const Matrix& left = block.product.left;
  uint32_t offsets[BLOCK_DEPTH] = {};
  for (size_t step = 0; step < block.depth; step++) {
    offsets[step] = block.readsInPlace ? block.product.right.rows[block.firstStep + step] : step * block.panelVectors * LANES;
  }
  Span steps[BLOCK_DEPTH / LANES];
  for (size_t step = 0; step < block.depth; step += LANES) steps[step / LANES] = spanOf(left.columns + block.firstStep, step, block.depth);

  for (size_t first = firstRow; first < endRow; first += LANES, terms += LANES) {
    const Span rows = spanOf(left.rows, first, endRow);
    for (size_t row = 0; row < rows.count; row++) terms[row].count = 0;
    for (size_t step = 0; step < block.depth; step += LANES) {
      Floats tile[LANES];
      loadTile(left.values, rows, steps[step / LANES], tile, 1);
      for (size_t row = 0; row < rows.count; row++) appendTerms(terms[row], tile[row], load<Integers>(offsets + step));
    }
  }
}

template <size_t WIDTH>
__attribute__((noinline)) void multiplySparse(const Block& block, size_t firstVector, size_t firstRow, size_t endRow, const Terms* terms) {
  if constexpr (WIDTH > LEAST_SPARSE_VECTORS) {
    if (block.panelVectors < WIDTH) return multiplySparse<WIDTH - 1>(block, firstVector, firstRow, endRow, terms);
  }
  const PanelOutput<WIDTH> output(block, firstVector);
  const float* starts[WIDTH];
  UNROLLED for (size_t vector = 0; vector < WIDTH; vector++) {
    starts[vector] = block.readsInPlace ? block.product.right.values + block.rightColumns[firstVector + vector].offsets[0]
                                        : reinterpret_cast<const float*>(block.panels + firstVector * block.depth + vector);
  }
  for (size_t row = firstRow; row < endRow; row++, terms++) {
    Floats sums[WIDTH] = {};
    for (size_t term = 0; term < terms->count; term++) {
      UNROLLED for (size_t vector = 0; vector < WIDTH; vector++) {
        sums[vector] = multiplyAdd(load<Floats>(starts[vector] + terms->offsets[term]), terms->values[term], sums[vector]);
      }
    }
    output.take(row, sums);
  }
}

// With no room for terms, it takes the dense way.
inline void multiplyRows(const Block& block, size_t firstRow, size_t endRow, Terms* terms) {
  if (terms) listTerms(block, firstRow, endRow, terms);
  for (size_t vector = block.vectors; vector > 0;) {
    vector -= block.panelVectors;
    if (terms) multiplySparse<MOST_SPARSE_VECTORS>(block, vector, firstRow, endRow, terms);
    else if (block.panelVectors == 1) multiplyDense<NARROW_TILE_ROWS, 1>(block, vector, firstRow, endRow);
    else multiplyDense<TILE_ROWS, TILE_VECTORS>(block, vector, firstRow, endRow);
  }
}

// The share of some scattered entries that are not zero.
inline float densityOf(const Matrix& matrix) {
  constexpr uint32_t SAMPLES = 128;
  size_t count = 0;
  for (uint32_t sample = 0; sample < SAMPLES; sample++) {
    const size_t column = uint64_t(sample * 0x9e3779b9u) * matrix.columnCount >> 32;
    count += matrix.values[matrix.rows[sample * matrix.rowCount / SAMPLES] + matrix.columns[column]] != 0;
  }
  return float(count) / SAMPLES;
}

// Up to TILE_VECTORS stands for the dense way. The costs are cycles for each entry of the left.
inline size_t choosePanelVectors(const Matrix& left, size_t vectors) {
  if (vectors <= TILE_VECTORS) return vectors;
  constexpr float LISTING_COST = LANES == 16 ? 0.7f : LANES == 8 ? 1.2f : 2;
  const size_t panels = roundUp(vectors, MOST_SPARSE_VECTORS) / MOST_SPARSE_VECTORS;
  const size_t width = greater(LEAST_SPARSE_VECTORS, roundUp(vectors, panels) / panels);
  const float sparseCost = LISTING_COST + densityOf(left) * panels * greater<size_t>(width, 6) * 0.8f;
  return sparseCost < roundUp(vectors, TILE_VECTORS) * 0.5f ? width : TILE_VECTORS;
}

// Rows that overlap, as the windows of an image do, take less of the cache where they lie than in a panel.
inline bool isRightCompact(const Block& block) {
  const uint32_t* rows = block.product.right.rows + block.firstStep;
  const size_t extent = size_t(rows[block.depth - 1]) - rows[0];
  return areWholeRuns(block.rightColumns, block.vectors) && 2 * extent < block.depth * block.vectors * LANES;
}

inline Failure multiply(const MatrixProduct& product) {
  const size_t rows = product.left.rowCount, depth = product.left.columnCount, columns = product.right.columnCount;
  if (rows == 0 || columns == 0) return nullptr;
  const size_t blockCount = roundUp(depth, BLOCK_DEPTH) / BLOCK_DEPTH;
  // A multiple of the widest vector, so that every block of an aligned row is aligned.
  const size_t blockDepth = roundUp(roundUp(depth, blockCount) / blockCount, 16);
  const size_t vectors = roundUp(lesser(BLOCK_COLUMNS, columns), LANES) / LANES;
  const size_t panelVectors = choosePanelVectors(product.left, vectors);
  const bool isSparse = panelVectors > TILE_VECTORS;
  Scratch<Floats> panels(roundUp(vectors, panelVectors) * blockDepth);
  Scratch<Terms> terms(isSparse ? lesser(rows, BLOCK_ROWS) : 0);
  if (!panels || !terms) return OUT_OF_MEMORY;

  Block block = {product, panelVectors, panels};
  for (size_t column = 0; column < columns; column += BLOCK_COLUMNS) {
    chooseColumns(block, column, lesser(column + BLOCK_COLUMNS, columns));
    for (block.firstStep = 0; block.firstStep < depth; block.firstStep += blockDepth) {
      block.depth = lesser(blockDepth, depth - block.firstStep);
      block.adds = product.adds || block.firstStep > 0;
      block.readsInPlace = isSparse && isRightCompact(block);
      if (!block.readsInPlace) pack(block);
      for (size_t row = 0; row < rows; row += BLOCK_ROWS) {
        multiplyRows(block, row, lesser(row + BLOCK_ROWS, rows), isSparse ? static_cast<Terms*>(terms) : nullptr);
      }
    }
  }
  return nullptr;
}

}  // namespace matrices
}  // namespace

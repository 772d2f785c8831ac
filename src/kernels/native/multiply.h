// A float32 matrix product. The depth is cut into blocks by its length alone, and an entry's terms within a
// block are added in order. So the dense and the sparse way give the same bits, and rows never affect each other.
#pragma once
#include "vectors.h"

namespace {
namespace matrices {

// A panel of one depth block stays in the first cache, and a block of rows in the second.
constexpr size_t BLOCK_DEPTH = 192, BLOCK_ROWS = 192, BLOCK_COLUMNS = 512;
// Twelve sums, two vectors of the right and one value of the left fill AVX2's sixteen registers.
constexpr size_t TILE_ROWS = 6, TILE_VECTORS = 2;
constexpr size_t MOST_SPARSE_VECTORS = 8;

// Whether LANES columns from `first` on exist and are neighbours.
inline bool isRun(const Matrix& matrix, size_t first) {
  if (first + LANES > matrix.columnCount) return false;
  uint32_t gaps = 0;
  for (uint32_t lane = 0; lane < LANES; lane++) gaps |= matrix.columns[first + lane] - matrix.columns[first] - lane;
  return gaps == 0;
}

// Some steps of the depth and some columns. Vectors are counted from its first column.
struct Block {
  const MatrixProduct& product;
  size_t firstStep, depth, firstColumn, vectors, panelVectors;
  // Panels × depth × panelVectors, with zeros past the last column.
  Floats* panels;
  // Whether the output holds something to add to. If not, its entries start from `bias`.
  bool adds;
  Floats bias[BLOCK_COLUMNS / LANES + MOST_SPARSE_VECTORS];
  bool isOutputRun[BLOCK_COLUMNS / LANES + MOST_SPARSE_VECTORS];
};

inline size_t lanesFrom(const Matrix& matrix, size_t column) {
  return column < matrix.columnCount ? lesser<size_t>(LANES, matrix.columnCount - column) : 0;
}

__attribute__((noinline)) void pack(Block& block) {
  const Matrix& right = block.product.right;
  const uint32_t* rows = right.rows + block.firstStep;
  const size_t depth = block.depth, width = block.panelVectors;
  for (size_t vector = 0; vector < roundUp(block.vectors, width); vector++) {
    const size_t column = block.firstColumn + vector * LANES;
    const size_t lanes = vector < block.vectors ? lanesFrom(right, column) : 0;
    Floats* target = block.panels + vector / width * depth * width + vector % width;
    block.bias[vector] = Floats{};
    if (block.product.bias && lanes) memcpy(&block.bias[vector], block.product.bias + column, lanes * sizeof(float));
    block.isOutputRun[vector] = lanes && isRun(block.product.output, column);
    if (lanes && isRun(right, column)) {
      const float* source = right.values + right.columns[column];
      for (size_t step = 0; step < depth; step++) target[step * width] = load<Floats>(source + rows[step]);
      continue;
    }
    for (size_t step = 0; step < depth; step++) {
      const float* source = right.values + rows[step];
      float* packed = reinterpret_cast<float*>(target + step * width);
      store(packed, Floats{});
      for (size_t lane = 0; lane < lanes; lane++) packed[lane] = source[right.columns[column + lane]];
    }
  }
}

__attribute__((noinline)) void finishLanes(const Block& block, float* row, size_t vector, const float* sums) {
  const Matrix& output = block.product.output;
  const size_t column = block.firstColumn + vector * LANES;
  for (size_t lane = 0; vector < block.vectors && lane < lanesFrom(output, column); lane++) {
    float& entry = row[output.columns[column + lane]];
    entry = sums[lane] + (block.adds ? entry : block.bias[vector][lane]);
  }
}

// Hands a tile of sums, rowCount × width vectors, to the output.
__attribute__((noinline)) void finish(const Block& block, size_t firstRow, size_t rowCount, size_t firstVector,
                                      const Floats* sums) {
  float* const values = block.product.output.values;
  const uint32_t* rows = block.product.output.rows + firstRow;
  const uint32_t* columns = block.product.output.columns + block.firstColumn;
  const size_t width = block.panelVectors;
  const bool adds = block.adds;
  for (size_t vector = firstVector; vector < firstVector + width; vector++, sums++) {
    if (!block.isOutputRun[vector]) {
      for (size_t row = 0; row < rowCount; row++) {
        finishLanes(block, values + rows[row], vector, reinterpret_cast<const float*>(sums + row * width));
      }
      continue;
    }
    float* const start = values + columns[vector * LANES];
    const Floats bias = block.bias[vector];
    for (size_t row = 0; row < rowCount; row++) {
      store(start + rows[row], sums[row * width] + (adds ? load<Floats>(start + rows[row]) : bias));
    }
  }
}

// Rows past the end repeat the last.
__attribute__((noinline)) void multiplyTile(const Block& block, size_t firstRow, const Floats* panel, Floats* results) {
  const Matrix& left = block.product.left;
  const float* rows[TILE_ROWS];
  UNROLLED for (size_t row = 0; row < TILE_ROWS; row++) {
    rows[row] = left.values + left.rows[lesser(firstRow + row, left.rowCount - 1)];
  }
  Floats sums[TILE_ROWS][TILE_VECTORS] = {};
  const uint32_t* step = left.columns + block.firstStep;
  for (const uint32_t* end = step + block.depth; step < end; step++, panel += TILE_VECTORS) {
    UNROLLED for (size_t row = 0; row < TILE_ROWS; row++) {
      UNROLLED for (size_t vector = 0; vector < TILE_VECTORS; vector++) {
        sums[row][vector] = multiplyAdd(panel[vector], rows[row][*step], sums[row][vector]);
      }
    }
  }
  UNROLLED for (size_t row = 0; row < TILE_ROWS; row++) {
    UNROLLED for (size_t vector = 0; vector < TILE_VECTORS; vector++) results[row * TILE_VECTORS + vector] = sums[row][vector];
  }
}

inline void multiplyDense(const Block& block, size_t firstRow, size_t endRow) {
  Floats sums[TILE_ROWS * TILE_VECTORS];
  for (size_t vector = 0; vector < block.vectors; vector += TILE_VECTORS) {
    for (size_t row = firstRow; row < endRow; row += TILE_ROWS) {
      multiplyTile(block, row, block.panels + vector * block.depth, sums);
      finish(block, row, lesser(TILE_ROWS, endRow - row), vector, sums);
    }
  }
}

// A value of the left that is not zero.
struct Term {
  float value;
  uint32_t step;
};

// Every value is written and only the end is moved on: a branch would be mispredicted.
inline Term* listTerms(const Block& block, size_t row, Term* end) {
  const Matrix& left = block.product.left;
  const float* values = left.values + left.rows[row];
  const uint32_t* steps = left.columns + block.firstStep;
  _Pragma("GCC unroll 4") for (uint64_t step = 0, depth = block.depth; step < depth; step++) {
    const uint32_t bits = load<uint32_t>(values + steps[step]);
    store(end, bits | step << 32);
    end += bits << 1 != 0;
  }
  return end;
}

// Row r has the terms from bounds[r] up to bounds[r + 1].
template <size_t WIDTH>
__attribute__((noinline)) void multiplyTerms(Term* const* bounds, size_t rowCount, const Floats* panel, Floats* results) {
  for (size_t row = 0; row < rowCount; row++) {
    Floats sums[WIDTH] = {};
    for (const Term *term = bounds[row], *end = bounds[row + 1]; term < end; term++) {
      const Floats* right = panel + term->step * WIDTH;
      UNROLLED for (size_t vector = 0; vector < WIDTH; vector++) sums[vector] = multiplyAdd(right[vector], term->value, sums[vector]);
    }
    UNROLLED for (size_t vector = 0; vector < WIDTH; vector++) results[row * WIDTH + vector] = sums[vector];
  }
}

inline void multiplySparse(const Block& block, size_t firstRow, size_t endRow, Term* terms) {
  constexpr size_t GROUP_ROWS = 8;
  Term* bounds[BLOCK_ROWS + 1] = {terms};
  for (size_t row = firstRow; row < endRow; row++) bounds[row - firstRow + 1] = listTerms(block, row, bounds[row - firstRow]);
  const auto multiplyGroup = block.panelVectors == 6 ? multiplyTerms<6> : multiplyTerms<MOST_SPARSE_VECTORS>;
  Floats sums[GROUP_ROWS * MOST_SPARSE_VECTORS];
  for (size_t vector = 0; vector < block.vectors; vector += block.panelVectors) {
    for (size_t row = firstRow; row < endRow; row += GROUP_ROWS) {
      const size_t rowCount = lesser(GROUP_ROWS, endRow - row);
      multiplyGroup(bounds + (row - firstRow), rowCount, block.panels + vector * block.depth, sums);
      finish(block, row, rowCount, vector, sums);
    }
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

// TILE_VECTORS stands for the dense way. The costs are cycles for each entry of the left.
inline size_t choosePanelVectors(const Matrix& left, size_t vectors) {
  const size_t width = roundUp(vectors, 6) < roundUp(vectors, MOST_SPARSE_VECTORS) ? 6 : MOST_SPARSE_VECTORS;
  const float sparseCost = 2 + densityOf(left) * roundUp(vectors, width) * 0.8f;
  return sparseCost < roundUp(vectors, TILE_VECTORS) * 0.5f ? width : TILE_VECTORS;
}

inline Failure multiply(const MatrixProduct& product) {
  const size_t rows = product.left.rowCount, depth = product.left.columnCount, columns = product.right.columnCount;
  if (rows == 0 || columns == 0) return nullptr;
  const size_t blockCount = roundUp(depth, BLOCK_DEPTH) / BLOCK_DEPTH;
  const size_t blockDepth = roundUp(depth, blockCount) / blockCount;
  const auto vectorsFrom = [&](size_t column) { return roundUp(lesser(BLOCK_COLUMNS, columns - column), LANES) / LANES; };
  const size_t panelVectors = choosePanelVectors(product.left, vectorsFrom(0));
  const bool isDense = panelVectors == TILE_VECTORS;
  Scratch<Floats> panels(roundUp(vectorsFrom(0), panelVectors) * blockDepth);
  Scratch<Term> terms(isDense ? 0 : lesser(rows, BLOCK_ROWS) * blockDepth);
  if (!panels || !terms) return OUT_OF_MEMORY;

  Block block = {product, 0, 0, 0, 0, panelVectors, panels};
  for (block.firstColumn = 0; block.firstColumn < columns; block.firstColumn += BLOCK_COLUMNS) {
    block.vectors = vectorsFrom(block.firstColumn);
    for (block.firstStep = 0; block.firstStep < depth; block.firstStep += blockDepth) {
      block.depth = lesser(blockDepth, depth - block.firstStep);
      block.adds = product.adds || block.firstStep > 0;
      pack(block);
      for (size_t row = 0; row < rows; row += BLOCK_ROWS) {
        if (isDense) multiplyDense(block, row, lesser(row + BLOCK_ROWS, rows));
        else multiplySparse(block, row, lesser(row + BLOCK_ROWS, rows), terms);
      }
    }
  }
  return nullptr;
}

inline Failure copy(const Matrix& source, const Matrix& target) {
  const size_t columns = source.columnCount;
  uint32_t gaps = 0;
  for (uint32_t column = 1; column < columns; column++) {
    gaps |= (source.columns[column] - source.columns[0] - column) | (target.columns[column] - target.columns[0] - column);
  }
  for (size_t row = 0; columns > 0 && row < source.rowCount; row++) {
    const float* from = source.values + source.rows[row];
    float* to = target.values + target.rows[row];
    if (gaps == 0) memmove(to + target.columns[0], from + source.columns[0], columns * sizeof(float));
    else for (size_t column = 0; column < columns; column++) to[target.columns[column]] = from[source.columns[column]];
  }
  return nullptr;
}

}  // namespace matrices
}  // namespace

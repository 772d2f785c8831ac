// A float64 matrix product. Lanes hold columns, so each entry is summed in plain order on every path.
#pragma once
#include "vectors.h"

namespace {

constexpr size_t PANEL_ROWS = 4;
constexpr size_t PANEL_VECTORS = 2;
constexpr size_t PANEL_COLUMNS = PANEL_VECTORS * DOUBLE_LANES;

struct Product {
  size_t rows, columns, depth;
  // Entry (row, step) is at left[row × rowStride + step × stepStride].
  const double* left;
  size_t rowStride, stepStride;
  // depth × columns.
  const double* right;
  // Skips tiles that lie wholly left of the diagonal.
  bool isSymmetric;
};

inline void packPanel(const Product& product, size_t firstColumn, size_t columnCount, double* panel) {
  if (columnCount < PANEL_COLUMNS) memset(panel, 0, product.depth * PANEL_COLUMNS * sizeof(double));
  for (size_t step = 0; step < product.depth; step++) {
    const double* source = product.right + step * product.columns + firstColumn;
    if (columnCount < PANEL_COLUMNS) {
      memcpy(panel + step * PANEL_COLUMNS, source, columnCount * sizeof(double));
      continue;
    }
    UNROLLED for (size_t column = 0; column < PANEL_COLUMNS; column += DOUBLE_LANES) {
      store(panel + step * PANEL_COLUMNS + column, load<Doubles>(source + column));
    }
  }
}

// `results` is PANEL_ROWS × PANEL_COLUMNS. Rows past the end repeat the last.
inline void multiplyPanel(const Product& product, size_t firstRow, const double* panel, double* results) {
  const double* left[PANEL_ROWS];
  UNROLLED for (size_t row = 0; row < PANEL_ROWS; row++) {
    left[row] = product.left + lesser(firstRow + row, product.rows - 1) * product.rowStride;
  }
  Doubles sums[PANEL_ROWS][PANEL_VECTORS] = {};
  for (size_t step = 0; step < product.depth; step++) {
    UNROLLED for (size_t row = 0; row < PANEL_ROWS; row++) {
      UNROLLED for (size_t vector = 0; vector < PANEL_VECTORS; vector++) {
        const Doubles right = load<Doubles>(panel + step * PANEL_COLUMNS + vector * DOUBLE_LANES);
        sums[row][vector] += left[row][step * product.stepStride] * right;
      }
    }
  }
  UNROLLED for (size_t row = 0; row < PANEL_ROWS; row++) {
    UNROLLED for (size_t vector = 0; vector < PANEL_VECTORS; vector++) {
      store(results + row * PANEL_COLUMNS + vector * DOUBLE_LANES, sums[row][vector]);
    }
  }
}

// Calls take(row, firstColumn, values, count) for each run of results. `panel` has room for depth × PANEL_COLUMNS.
template <typename Take>
void multiply(const Product& product, double* panel, Take take) {
  alignas(64) double results[PANEL_ROWS * PANEL_COLUMNS];
  for (size_t firstColumn = 0; firstColumn < product.columns; firstColumn += PANEL_COLUMNS) {
    const size_t columnCount = lesser(PANEL_COLUMNS, product.columns - firstColumn);
    const size_t rowCount = product.isSymmetric ? firstColumn + columnCount : product.rows;
    packPanel(product, firstColumn, columnCount, panel);
    for (size_t firstRow = 0; firstRow < rowCount; firstRow += PANEL_ROWS) {
      multiplyPanel(product, firstRow, panel, results);
      for (size_t row = 0; row < lesser(PANEL_ROWS, rowCount - firstRow); row++) {
        const double* values = results + row * PANEL_COLUMNS;
        // A constant count lets the compiler use whole vectors.
        if (columnCount == PANEL_COLUMNS) {
          take(firstRow + row, firstColumn, values, PANEL_COLUMNS);
        } else {
          take(firstRow + row, firstColumn, values, columnCount);
        }
      }
    }
  }
}

}  // namespace

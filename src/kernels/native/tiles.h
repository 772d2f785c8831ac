// Moves squares of LANES × LANES entries between a matrix of any layout and vectors.
#pragma once
#include "vectors.h"

namespace {
namespace matrices {

// Up to LANES of a matrix's row or column offsets.
struct Span {
  const uint32_t* offsets;
  size_t count;
  // Whether they are neighbours.
  bool isRun;

  bool isWholeRun() const { return isRun && count == LANES; }
};

inline Span spanOf(const uint32_t* offsets, size_t first, size_t end) {
  if (first >= end) return {offsets, 0, false};
  const size_t count = lesser<size_t>(LANES, end - first);
  uint32_t gaps = 0;
  for (uint32_t lane = 0; lane < count; lane++) gaps |= offsets[first + lane] - offsets[first] - lane;
  return {offsets + first, count, gaps == 0};
}

#if LANES == 8 && defined(__AVX2__)
inline __m256i firstLanes(int32_t count) { return __m256i(Integers{0, 1, 2, 3, 4, 5, 6, 7} < count); }
#endif

// Lanes past the span are 0.
inline Floats loadSpan(const float* values, const Span& span) {
  if (span.isWholeRun()) return load<Floats>(values + span.offsets[0]);
#if LANES == 16 && defined(__AVX512F__)
  if (span.isRun) return _mm512_maskz_loadu_ps((1u << span.count) - 1, values + span.offsets[0]);
#elif LANES == 8 && defined(__AVX2__)
  if (span.isRun) return _mm256_maskload_ps(values + span.offsets[0], firstLanes(span.count));
#endif
  float lanes[LANES] = {};
  for (size_t lane = 0; lane < span.count; lane++) lanes[lane] = values[span.offsets[lane]];
  return load<Floats>(lanes);
}

inline void storeSpan(float* values, const Span& span, Floats vector) {
  if (span.isWholeRun()) return store(values + span.offsets[0], vector);
#if LANES == 16 && defined(__AVX512F__)
  if (span.isRun) return _mm512_mask_storeu_ps(values + span.offsets[0], (1u << span.count) - 1, vector);
#elif LANES == 8 && defined(__AVX2__)
  if (span.isRun) return _mm256_maskstore_ps(values + span.offsets[0], firstLanes(span.count), vector);
#endif
  for (size_t lane = 0; lane < span.count; lane++) values[span.offsets[lane]] = vector[lane];
}

// The lanes of two vectors in turn, from lane `n` of each.
#define ZIP_4(n) n, n + LANES, n + 1, n + 1 + LANES
#if LANES == 16
#define ZIP_LANES(n) ZIP_4(n), ZIP_4(n + 2), ZIP_4(n + 4), ZIP_4(n + 6)
#elif LANES == 8
#define ZIP_LANES(n) ZIP_4(n), ZIP_4(n + 2)
#else
#define ZIP_LANES(n) ZIP_4(n)
#endif

template <int FIRST>
Floats zip(Floats left, Floats right) {
#if defined(__clang__)
  return __builtin_shufflevector(left, right, ZIP_LANES(FIRST));
#else
  return __builtin_shuffle(left, right, Integers{ZIP_LANES(FIRST)});
#endif
}

// Zipping the two halves log2(LANES) times swaps rows and columns.
__attribute__((always_inline)) inline void transpose(Floats* tile) {
  UNROLLED for (size_t round = 1; round < LANES; round *= 2) {
    Floats zipped[LANES];
    UNROLLED for (size_t row = 0; row < LANES / 2; row++) {
      zipped[2 * row] = zip<0>(tile[row], tile[row + LANES / 2]);
      zipped[2 * row + 1] = zip<LANES / 2>(tile[row], tile[row + LANES / 2]);
    }
    UNROLLED for (size_t row = 0; row < LANES; row++) tile[row] = zipped[row];
  }
}

// Writes a vector for each of the rows, `stride` vectors apart.
__attribute__((noinline)) void loadTile(const float* values, Span rows, Span columns, Floats* target, size_t stride) {
  if (columns.isWholeRun()) {
    const float* first = values + columns.offsets[0];
    for (size_t row = 0; row < rows.count; row++) target[row * stride] = load<Floats>(first + rows.offsets[row]);
    return;
  }
  if (columns.isRun || !rows.isRun) {
    for (size_t row = 0; row < rows.count; row++) target[row * stride] = loadSpan(values + rows.offsets[row], columns);
    return;
  }
  Floats tile[LANES];
  if (rows.isWholeRun() && columns.count == LANES) {
    UNROLLED for (size_t column = 0; column < LANES; column++) {
      tile[column] = load<Floats>(values + rows.offsets[0] + columns.offsets[column]);
    }
    transpose(tile);
    UNROLLED for (size_t row = 0; row < LANES; row++) target[row * stride] = tile[row];
    return;
  }
  for (size_t column = 0; column < LANES; column++) {
    tile[column] = column < columns.count ? loadSpan(values + columns.offsets[column], rows) : Floats{};
  }
  transpose(tile);
  for (size_t row = 0; row < rows.count; row++) target[row * stride] = tile[row];
}

inline bool hasWholeRows(const Matrix& matrix) {
  uint32_t gaps = 0;
  for (uint32_t column = 0; column < matrix.columnCount; column++) gaps |= matrix.columns[column] - matrix.columns[0] - column;
  return gaps == 0;
}

inline Failure copy(const Matrix& source, const Matrix& target) {
  const size_t rows = source.rowCount, columns = source.columnCount;
  if (hasWholeRows(source) && hasWholeRows(target)) {
    for (size_t row = 0; row < rows; row++) {
      memmove(target.values + target.rows[row] + target.columns[0], source.values + source.rows[row] + source.columns[0],
              columns * sizeof(float));
    }
    return nullptr;
  }
  for (size_t row = 0; row < rows; row += LANES) {
    const Span sourceRows = spanOf(source.rows, row, rows);
    for (size_t column = 0; column < columns; column += LANES) {
      Floats tile[LANES];
      loadTile(source.values, sourceRows, spanOf(source.columns, column, columns), tile, 1);
      const Span targetColumns = spanOf(target.columns, column, columns);
      for (size_t line = 0; line < sourceRows.count; line++) storeSpan(target.values + target.rows[row + line], targetColumns, tile[line]);
    }
  }
  return nullptr;
}

}  // namespace matrices
}  // namespace

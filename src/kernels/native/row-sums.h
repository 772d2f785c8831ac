// One float64 vector against the rows of a float32 matrix, four rows at a time.
#pragma once
#include "vectors.h"

namespace {

typedef double FourDoubles __attribute__((vector_size(32)));
typedef int64_t FourPicks __attribute__((vector_size(32)));

#if defined(__clang__)
#define PICK_DOUBLES(left, right, ...) __builtin_shufflevector(left, right, __VA_ARGS__)
#else
#define PICK_DOUBLES(left, right, ...) __builtin_shuffle(left, right, FourPicks{__VA_ARGS__})
#endif

inline FourDoubles widen(const float* values) { return FourDoubles{values[0], values[1], values[2], values[3]}; }

// For each of four rows, the sum of term(row, values), added in the order of ../reference/search.ts.
template <typename Term>
FourDoubles sumFour(const float* const* rows, const double* values, size_t width, Term term) {
  FourDoubles sums[4] = {};
  size_t entry = 0;
  for (; entry + 4 <= width; entry += 4) {
    const FourDoubles own = load<FourDoubles>(values + entry);
    UNROLLED for (size_t row = 0; row < 4; row++) sums[row] += term(widen(rows[row] + entry), own);
  }
  const FourDoubles front = PICK_DOUBLES(sums[0], sums[1], 0, 4, 2, 6) + PICK_DOUBLES(sums[0], sums[1], 1, 5, 3, 7);
  const FourDoubles back = PICK_DOUBLES(sums[2], sums[3], 0, 4, 2, 6) + PICK_DOUBLES(sums[2], sums[3], 1, 5, 3, 7);
  FourDoubles totals = PICK_DOUBLES(front, back, 0, 1, 4, 5) + PICK_DOUBLES(front, back, 2, 3, 6, 7);
  for (; entry < width; entry++) {
    const FourDoubles column = {rows[0][entry], rows[1][entry], rows[2][entry], rows[3][entry]};
    totals += term(column, FourDoubles{} + values[entry]);
  }
  return totals;
}

constexpr auto PRODUCT = [](FourDoubles left, FourDoubles right) { return left * right; };
constexpr auto SQUARED_GAP = [](FourDoubles left, FourDoubles right) { return (left - right) * (left - right); };

// `results` has room for `count`, rounded up to four.
template <typename Term>
void sumRows(const float* matrix, size_t count, size_t width, const double* values, double* results, Term term) {
  for (size_t first = 0; first < count; first += 4) {
    const float* rows[4];
    UNROLLED for (size_t row = 0; row < 4; row++) rows[row] = matrix + lesser(first + row, count - 1) * width;
    store(results + first, sumFour(rows, values, width, term));
  }
}

}  // namespace

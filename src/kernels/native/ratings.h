// Lanes hold columns of a user's equations, so each entry is summed in plain order on every path.
#pragma once
#include <math.h>

#include "vectors.h"

namespace {

// Ratings that are added to the equations in one pass over them.
constexpr size_t RATING_GROUP = 4;

struct UserFitter {
  const UserFitting task;
  // Of the rows of `system` and `terms`: dimensions + 2, padded to whole vectors.
  const size_t stride;
  double* const system;
  // RATING_GROUP rows: an item's vector, 1, and the rating less the item's bias.
  double* const terms;
  double* const gradient;

  double* itemRow(size_t entry) const { return task.itemRows + task.items[entry] * (task.dimensions + ITEM_EXTRAS); }

  template <size_t GROUP>
  void addRatings(size_t first) {
    const size_t dimensions = task.dimensions;
    UNROLLED for (size_t member = 0; member < GROUP; member++) {
      const double* item = itemRow(first + member);
      double* own = terms + member * stride;
      memcpy(own, item, dimensions * sizeof(double));
      own[dimensions] = 1;
      own[dimensions + 1] = task.ratings[first + member] - item[dimensions];
    }
    for (size_t column = 0; column < stride; column += DOUBLE_LANES) {
      Doubles right[GROUP];
      UNROLLED for (size_t member = 0; member < GROUP; member++) right[member] = load<Doubles>(terms + member * stride + column);
      const size_t rows = lesser(dimensions + 1, column + DOUBLE_LANES);
      for (size_t row = 0; row < rows; row++) {
        Doubles sum = load<Doubles>(system + row * stride + column);
        UNROLLED for (size_t member = 0; member < GROUP; member++) sum += terms[member * stride + row] * right[member];
        store(system + row * stride + column, sum);
      }
    }
  }

  void fillSystem(size_t start, size_t end) {
    const size_t dimensions = task.dimensions;
    memset(system, 0, (dimensions + 1) * stride * sizeof(double));
    const double penalty = task.rates[2] + task.rates[4] * double(end - start);
    for (size_t row = 0; row <= dimensions; row++) system[row * stride + row] = row < dimensions ? penalty : task.rates[3];
    size_t entry = start;
    for (; entry + RATING_GROUP <= end; entry += RATING_GROUP) addRatings<RATING_GROUP>(entry);
    for (; entry < end; entry++) addRatings<1>(entry);
  }

  void solve(double* solution) {
    const size_t size = task.dimensions + 1;
    for (size_t pivot = 0; pivot < size; pivot++) {
      const double* above = system + pivot * stride;
      for (size_t row = pivot + 1; row < size; row++) {
        const double factor = above[row] / above[pivot];
        double* own = system + row * stride;
        for (size_t column = row / DOUBLE_LANES * DOUBLE_LANES; column < stride; column += DOUBLE_LANES) {
          store(own + column, load<Doubles>(own + column) - factor * load<Doubles>(above + column));
        }
      }
    }
    for (size_t row = size; row-- > 0;) {
      const double* own = system + row * stride;
      double rest = own[size];
      for (size_t column = row + 1; column < size; column++) rest -= own[column] * solution[column];
      solution[row] = rest / own[row];
    }
  }

  double stepItem(size_t entry, const double* __restrict user) {
    const size_t dimensions = task.dimensions;
    double* __restrict item = itemRow(entry);
    double* __restrict slope = gradient;
    double& bias = item[dimensions];
    double error = task.ratings[entry] - bias - user[dimensions];
    for (size_t axis = 0; axis < dimensions; axis++) error -= user[axis] * item[axis];
    if (task.rates[0] == 0) return error;

    const double weight = task.rates[1], step = task.rates[0] * weight, share = task.itemShares[task.items[entry]];
    const double penalty = task.rates[2] * share + task.rates[4];
    double squares = 0;
    for (size_t axis = 0; axis < dimensions; axis++) {
      slope[axis] = error * user[axis] - penalty * item[axis];
      squares += slope[axis] * slope[axis];
    }
    const double rate = step / sqrt(item[dimensions + 1] += weight * squares);
    for (size_t axis = 0; axis < dimensions; axis++) item[axis] += rate * slope[axis];

    const double biasSlope = error - task.rates[3] * share * bias;
    bias += step / sqrt(item[dimensions + 2] += weight * (biasSlope * biasSlope)) * biasSlope;
    return error;
  }

  void visit(size_t user) {
    const size_t start = task.offsets[user], end = task.offsets[user + 1];
    double* userRow = task.userRows + user * (task.dimensions + 2);
    fillSystem(start, end);
    solve(userRow);
    double squaredError = 0;
    for (size_t entry = start; entry < end; entry++) {
      const double error = stepItem(entry, userRow);
      squaredError += error * error;
    }
    userRow[task.dimensions + 1] = squaredError;
  }
};

Failure fitUsers(const UserFitting& task) {
  const size_t stride = roundUp(task.dimensions + 2, DOUBLE_LANES);
  const Scratch<double> system((task.dimensions + 1) * stride), terms(RATING_GROUP * stride), gradient(stride);
  if (!system || !terms || !gradient) return OUT_OF_MEMORY;
  memset(terms, 0, RATING_GROUP * stride * sizeof(double));
  UserFitter fitter = {task, stride, system, terms, gradient};
  for (size_t place = 0; place < task.visits; place++) fitter.visit(task.order[place]);
  return nullptr;
}

}  // namespace

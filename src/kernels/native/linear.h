#pragma once
#include "vectors.h"

namespace {

// Lanes hold different outputs, so each sum has the same order at every width. Strides are 1 or a multiple of 8.
typedef float Outputs __attribute__((vector_size(LANES >= 8 ? 32 : 16)));

constexpr Failure BAD_ROW = "order, offsets and indices must stay within the arrays";

struct Entries {
  const uint32_t* indices;
  const float* values;
  size_t count;
};

bool findEntries(const LinearRows& task, size_t row, Entries& entries) {
  if (row >= task.rowCount) return false;
  const size_t start = task.offsets[row], end = task.offsets[row + 1];
  if (start > end || end > task.entryCount || end - start > task.dimension) return false;
  entries = {task.indices + start, task.values + start, end - start};
  uint32_t highest = 0;
  for (size_t entry = 0; entry < entries.count; entry++) highest = greater(highest, entries.indices[entry]);
  return highest < task.dimension;
}

// Rows come in random order, so the processor cannot foresee them.
void prefetchRow(const LinearRows& task, size_t row) {
  if (row >= task.rowCount) return;
  for (size_t entry = task.offsets[row]; entry < lesser<size_t>(task.offsets[row + 1], task.entryCount); entry += 16) {
    __builtin_prefetch(task.indices + entry);
    __builtin_prefetch(task.values + entry);
  }
}

// Even and odd entries have sums of their own, so that an addition need not wait for the one before.
template <typename Vector, size_t VECTORS>
size_t sumOutputs(const LinearRows& task, const Entries& row, size_t first, float* margins) {
  constexpr size_t WIDE = sizeof(Vector) / sizeof(float);
  for (; first + VECTORS * WIDE <= task.stride; first += VECTORS * WIDE) {
    Vector even[VECTORS] = {}, odd[VECTORS] = {};
    const auto add = [&](Vector* sums, size_t entry) {
      const float* weights = task.weights + row.indices[entry] * task.stride + first;
      UNROLLED for (size_t vector = 0; vector < VECTORS; vector++) {
        sums[vector] += load<Vector>(weights + vector * WIDE) * row.values[entry];
      }
    };
    size_t entry = 0;
    for (; entry + 2 <= row.count; entry += 2) {
      add(even, entry);
      add(odd, entry + 1);
    }
    if (entry < row.count) add(even, entry);
    UNROLLED for (size_t vector = 0; vector < VECTORS; vector++) {
      store(margins + first + vector * WIDE, even[vector] + odd[vector]);
    }
  }
  return first;
}

void findMargins(const LinearRows& task, const Entries& row, float* margins) {
  size_t done = sumOutputs<Outputs, 2>(task, row, 0, margins);
  done = sumOutputs<Outputs, 1>(task, row, done, margins);
  sumOutputs<float, 1>(task, row, done, margins);
}

Failure margins(const LinearRows& task, float* margins) {
  for (size_t index = 0; index < task.rowCount; index++) {
    Entries row;
    if (!findEntries(task, index, row)) return BAD_ROW;
    findMargins(task, row, margins + index * task.stride);
  }
  return nullptr;
}

inline double expOfNegative(double power) {
  const double small = (power > -32 ? power : -32) / 64;
  double result = 1;
  UNROLLED for (int term = 7; term >= 1; term--) result = 1 + result * (small * (1.0 / term));
  UNROLLED for (int squaring = 0; squaring < 6; squaring++) result *= result;
  return result;
}

void softmaxSlopes(float* slopes, size_t outputs, float target) {
  float highest = slopes[0];
  for (size_t output = 1; output < outputs; output++) highest = slopes[output] > highest ? slopes[output] : highest;
  for (size_t output = 0; output < outputs; output++) slopes[output] = expOfNegative(double(slopes[output]) - highest);
  double total = 0;
  for (size_t output = 0; output < outputs; output++) total += slopes[output];
  for (size_t output = 0; output < outputs; output++) slopes[output] = slopes[output] / total - (output == target);
}

// Turns a row's margins into the slopes of its loss.
void findSlopes(const Descent& descent, float* slopes, float target) {
  const double margin = slopes[0];
  if (descent.loss == SQUARED_LOSS) {
    slopes[0] = margin - target;
  } else if (descent.loss == HINGE_LOSS) {
    for (size_t output = 0; output < descent.outputs; output++) {
      const float sign = target == (descent.outputs == 1 ? 1 : output) ? 1 : -1;
      slopes[output] = sign * slopes[output] < 1 ? -sign : 0;
    }
  } else if (descent.outputs == 1) {
    const double small = expOfNegative(margin > 0 ? -margin : margin);
    slopes[0] = (margin > 0 ? 1 : small) / (1 + small) - target;
  } else {
    softmaxSlopes(slopes, descent.outputs, target);
  }
}

// For each entry of a row: how far its weights move along the slopes, and what the penalty leaves of them.
struct Steps {
  float* lengths;
  float* keeps;
};

void findSteps(const Descent& descent, const Entries& row, float energy, float rate, Steps steps) {
  float* __restrict lengths = steps.lengths;
  for (size_t entry = 0; entry < row.count; entry++) {
    lengths[entry] = descent.squares[row.indices[entry]] += energy * (row.values[entry] * row.values[entry]);
  }
  for (size_t entry = 0; entry < row.count; entry++) lengths[entry] = rate / __builtin_sqrtf(lengths[entry]);
  for (size_t entry = 0; descent.penalties && entry < row.count; entry++) {
    steps.keeps[entry] = 1 / (1 + lengths[entry] * descent.penalties[row.indices[entry]]);
  }
  for (size_t entry = 0; entry < row.count; entry++) lengths[entry] *= row.values[entry];
}

template <typename Vector, size_t VECTORS, bool SHRINKS>
size_t moveOutputs(const LinearRows& task, Entries row, size_t first, const float* slopes, Steps steps) {
  constexpr size_t WIDE = sizeof(Vector) / sizeof(float);
  const size_t stride = task.stride;
  float* const allWeights = task.weights;
  for (; first + VECTORS * WIDE <= stride; first += VECTORS * WIDE) {
    Vector slope[VECTORS];
    UNROLLED for (size_t vector = 0; vector < VECTORS; vector++) slope[vector] = load<Vector>(slopes + first + vector * WIDE);
    for (size_t entry = 0; entry < row.count; entry++) {
      float* weights = allWeights + row.indices[entry] * stride + first;
      const float length = steps.lengths[entry];
      UNROLLED for (size_t vector = 0; vector < VECTORS; vector++) {
        const Vector moved = load<Vector>(weights + vector * WIDE) - slope[vector] * length;
        store(weights + vector * WIDE, SHRINKS ? moved * steps.keeps[entry] : moved);
      }
    }
  }
  return first;
}

template <bool SHRINKS>
void moveWeights(const LinearRows& task, const Entries& row, const float* slopes, Steps steps) {
  size_t done = moveOutputs<Outputs, 2, SHRINKS>(task, row, 0, slopes, steps);
  done = moveOutputs<Outputs, 1, SHRINKS>(task, row, done, slopes, steps);
  moveOutputs<float, 1, SHRINKS>(task, row, done, slopes, steps);
}

Failure descend(const LinearRows& task, const Descent& descent) {
  const Scratch<float> slopes(task.stride), lengths(task.dimension), keeps(task.dimension);
  if (!slopes || !lengths || !keeps) return OUT_OF_MEMORY;
  const Steps steps = {lengths, keeps};
  for (size_t visit = 0; visit < descent.visitCount; visit++) {
    if (visit + 1 < descent.visitCount) prefetchRow(task, descent.order[visit + 1]);
    Entries row;
    if (!findEntries(task, descent.order[visit], row)) return BAD_ROW;
    findMargins(task, row, slopes);
    findSlopes(descent, slopes, descent.targets[descent.order[visit]]);
    double energy = 0;
    for (size_t output = 0; output < descent.outputs; output++) energy += double(slopes[output]) * slopes[output];
    if (energy < descent.leastEnergy && !descent.penalties) continue;

    const double stepSize = descent.firstStep + (descent.lastStep - descent.firstStep) * visit / descent.visitCount;
    findSteps(descent, row, descent.weight * energy, descent.weight * stepSize, steps);
    if (descent.penalties) moveWeights<true>(task, row, slopes, steps);
    else moveWeights<false>(task, row, slopes, steps);
  }
  return nullptr;
}

}  // namespace

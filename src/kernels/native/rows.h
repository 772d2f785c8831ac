// Moves and merges rows of a matrix. ../reference/rows.ts is the same arithmetic, written plainly.
#pragma once
#include "paragraphs.h"

namespace {

Failure copyRows(const RowCopy& task) {
  for (size_t index = 0; index < task.count; index++) {
    memmove(task.target + task.targetRows[index] * task.width, task.source + task.sourceRows[index] * task.width,
            task.width * sizeof(float));
  }
  return nullptr;
}

Failure addRowChanges(const RowChanges& task) {
  using paragraphs::Lanes;
  for (size_t index = 0; index < task.count; index++) {
    const size_t start = task.rows[index] * task.width;
    Lanes squares = {};
    for (size_t at = 0; at < task.width; at += PARAGRAPH_LANES) {
      const Lanes change = load<Lanes>(task.values + index * task.width + at) - load<Lanes>(task.base + start + at);
      store(task.sums + start + at, load<Lanes>(task.sums + start + at) + change);
      squares += change * change;
    }
    task.energies[task.rows[index]] += paragraphs::sumOfLanes(squares);
  }
  return nullptr;
}

Failure applyRowChanges(const RowChanges& task, float overshoot) {
  using paragraphs::Lanes;
  for (size_t index = 0; index < task.count; index++) {
    float* base = task.base + task.rows[index] * task.width;
    float* sum = task.sums + task.rows[index] * task.width;
    Lanes squares = {};
    for (size_t at = 0; at < task.width; at += PARAGRAPH_LANES) squares += load<Lanes>(sum + at) * load<Lanes>(sum + at);
    const float allowed = overshoot * task.energies[task.rows[index]], found = paragraphs::sumOfLanes(squares);
    paragraphs::addScaled(base, sum, found > allowed ? allowed / found : 1, task.width);
    memmove(task.values + index * task.width, base, task.width * sizeof(float));
    memset(sum, 0, task.width * sizeof(float));
    task.energies[task.rows[index]] = 0;
  }
  return nullptr;
}

}  // namespace

#pragma once
#include "vectors.h"

namespace {

template <typename Value>
void listChanges(const ChangeSearch& task) {
  const Value* values = static_cast<const Value*>(task.values);
  const Value* base = static_cast<const Value*>(task.base);
  size_t count = 0;
  for (size_t index = 0; index < task.length; index++) {
    // No branch: changes are scattered, so it would be mispredicted for each.
    task.indices[count] = uint32_t(index);
    count += values[index] != base[index];
  }
  for (size_t entry = 0; entry < count; entry++) {
    task.amounts[entry] = double(values[task.indices[entry]]) - double(base[task.indices[entry]]);
  }
  *task.count = int32_t(count);
}

Failure findChanges(const ChangeSearch& task) {
  if (task.isWhole) listChanges<int32_t>(task);
  else if (task.isDouble) listChanges<double>(task);
  else listChanges<float>(task);
  return nullptr;
}

}  // namespace

#pragma once
#include "vectors.h"

namespace {

// Keeps the lowest of some keys at hand, with no branch that depends on them. The first leaf wins a tie.
class Tournament {
 public:
  // A double that is not negative orders as its bits do.
  static constexpr uint64_t ABSENT = UINT64_MAX;

  explicit Tournament(size_t size) : leaves(powerOfTwoFrom(size)) {}

  bool hasMemory() const { return keys && items; }
  uint64_t lowestKey() const { return keys[1]; }
  size_t lowestLeaf() const { return items[1]; }

  void clear() { memset(keys, 0xff, 2 * leaves * sizeof(uint64_t)); }

  void fill(const double* values, size_t count) {
    for (size_t leaf = 0; leaf < leaves; leaf++) {
      keys[leaves + leaf] = leaf < count ? load<uint64_t>(values + leaf) : ABSENT;
      items[leaves + leaf] = uint32_t(leaf);
    }
    for (size_t node = leaves - 1; node >= 1; node--) {
      const size_t winner = 2 * node + (keys[2 * node + 1] < keys[2 * node]);
      keys[node] = keys[winner];
      items[node] = items[winner];
    }
  }

  void set(size_t leaf, uint64_t key) {
    uint32_t item = uint32_t(leaf);
    for (size_t node = leaves + leaf;; node /= 2) {
      keys[node] = key;
      items[node] = item;
      if (node == 1) return;
      // A rival on the left also wins when it is equal. Between absent keys, the winner does not matter.
      const uint64_t rival = keys[node ^ 1];
      const uint32_t rivalWins = -uint32_t(rival < key + (node & 1 & (key != ABSENT)));
      item ^= (item ^ items[node ^ 1]) & rivalWins;
      key = lesser(key, rival);
    }
  }

 private:
  static size_t powerOfTwoFrom(size_t size) {
    size_t power = 1;
    while (power < size) power *= 2;
    return power;
  }

  const size_t leaves;
  Scratch<uint64_t> keys{2 * leaves};
  Scratch<uint32_t> items{2 * leaves};
};

}  // namespace

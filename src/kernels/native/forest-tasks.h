// What the kernels of forests take. ../forest-tasks.ts gives the layouts.
#pragma once
#include <stddef.h>
#include <stdint.h>

constexpr size_t BYTE_VALUES = 256;

struct ValueBinning {
  size_t dimension, rowCount, stride;
  const float* values;
  const float* edges;
  const uint8_t* missingBins;
  uint8_t* bins;
};

struct NodeRange {
  uint32_t firstPlace, endPlace, firstSlot, endSlot;
};

struct HistogramFilling {
  size_t dimension, outputs, rowCount, nodeCount;
  const uint8_t* bins;
  const uint8_t* draws;
  const double* targets;
  const uint32_t* order;
  const NodeRange* ranges;
  const uint32_t* features;
  const uint32_t* starts;
  double* histograms;
};

struct TreeNode {
  int32_t feature, child, missingGoesRight, firstWord;
};

struct TreeWalk {
  size_t dimension, outputs, rowCount, treeCount, nodeCount, wordCount, leafCount;
  const int32_t* categoryCounts;
  const uint32_t* roots;
  const TreeNode* nodes;
  const float* thresholds;
  const uint32_t* categoryWords;
  const float* leaves;
  const float* rows;
  double* sums;
};

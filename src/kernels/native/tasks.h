// What the binding hands to a kernel once every length is checked. ../kernels.ts gives the layouts.
#pragma once
#include <stddef.h>
#include <stdint.h>

#include "paragraph-task.h"

#include "forest-tasks.h"
#include "network-tasks.h"

struct FloatArray {
  void* data;
  bool isDouble;
};

// A slot is row × pieces + piece, and a cluster is piece × clusters + code.
struct CodedRows {
  FloatArray rows;
  size_t count, pieces, clusters, width;
  const double* centroids;
  int32_t* codes;
};

struct ClusterSums {
  const int32_t* previousCodes;
  const double* shifts;
  double* sums;
  double* counts;
};

struct ClusterMoments {
  const double* shifts;
  double* sums;
  double* products;
};

struct ClusterProjection {
  size_t outputWidth;
  const double* matrices;
  FloatArray output;
};

struct LinearRows {
  size_t rowCount, entryCount, dimension, stride;
  const uint32_t* offsets;
  const uint32_t* indices;
  const float* values;
  float* weights;
};

constexpr size_t LOGISTIC_LOSS = 1, HINGE_LOSS = 2, SQUARED_LOSS = 3;

struct Descent {
  size_t loss, outputs, visitCount;
  const float* targets;
  const uint32_t* order;
  float* squares;
  const float* penalties;
  double weight, firstStep, lastStep, leastEnergy;
};

struct ChangeSearch {
  size_t length;
  bool isWhole, isDouble;
  const void* values;
  const void* base;
  uint32_t* indices;
  double* amounts;
  int32_t* count;
};

struct CellSlot {
  uint32_t number, firstPlace, count;
};

struct CodeSearch {
  size_t pieces, width, coarseClusters, clusters, slots, placeCount, largestCell, quota, top, count;
  const float *coarseCentroids, *means, *rotations, *fineCentroids, *queries;
  const CellSlot* cells;
  const void* codes[2];
  bool hasWideCodes;
  uint32_t* places;
  double *distances, *counts;
};

constexpr size_t TOPIC_LANES = 8;

struct Bags {
  size_t documents, entries, wordCount;
  const uint32_t* offsets;
  const uint32_t* words;
  const int32_t* counts;
};

struct TopicSampling {
  Bags bags;
  size_t topics, draws, visits;
  uint32_t seed;
  const double* priors;
  const uint32_t* order;
  uint16_t* assignments;
  int32_t* wordTopics;
  double* topicTotals;
};

struct TopicMixing {
  Bags bags;
  size_t topics, iterations;
  const double* priors;
  const float* wordTopics;
  float* mixtures;
};

constexpr size_t ITEM_EXTRAS = 3;

struct UserFitting {
  size_t dimensions, visits;
  const uint32_t* offsets;
  const uint32_t* items;
  const float* ratings;
  const uint32_t* order;
  const double* rates;
  const double* itemShares;
  double* itemRows;
  double* userRows;
};

// Null for success, or what went wrong.
using Failure = const char*;

// The kernels as compiled for one instruction set.
struct Kernels {
  NetworkKernels network;
  Failure (*nearest)(const CodedRows&);
  Failure (*measure)(const CodedRows&, double* distances);
  Failure (*updateSums)(const CodedRows&, const ClusterSums&);
  Failure (*addMoments)(const CodedRows&, const ClusterMoments&);
  Failure (*project)(const CodedRows&, const ClusterProjection&);
  Failure (*margins)(const LinearRows&, float* margins);
  Failure (*descend)(const LinearRows&, const Descent&);
  Failure (*searchCodes)(const CodeSearch&);
  Failure (*findChanges)(const ChangeSearch&);
  Failure (*eigen)(double* matrix, double* values, size_t size);
  Failure (*binValues)(const ValueBinning&);
  Failure (*fillHistograms)(const HistogramFilling&);
  Failure (*walkTrees)(const TreeWalk&);
  Failure (*sampleTopics)(const TopicSampling&);
  Failure (*mixTopics)(const TopicMixing&);
  Failure (*fitUsers)(const UserFitting&);
  Failure (*fitParagraphs)(const ParagraphFitting&);
  Failure (*copyRows)(const RowCopy&);
  Failure (*addRowChanges)(const RowChanges&);
  Failure (*applyRowChanges)(const RowChanges&, float overshoot);
};

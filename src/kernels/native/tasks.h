// What the binding hands to a kernel once every length is checked. ../kernels.ts gives the layouts.
#pragma once
#include <stddef.h>
#include <stdint.h>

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

struct ScanRun {
  uint32_t query, firstRow, count, firstPlace;
};

struct CodeScan {
  size_t pieces, clusters, width, runCount;
  const double* columns;
  const double* queries;
  const void* codes;
  bool hasWideCodes;
  const ScanRun* runs;
  double* distances;
};

// Null for success, or what went wrong.
using Failure = const char*;

// The kernels as compiled for one instruction set.
struct Kernels {
  Failure (*nearest)(const CodedRows&);
  Failure (*measure)(const CodedRows&, double* distances);
  Failure (*updateSums)(const CodedRows&, const ClusterSums&);
  Failure (*addMoments)(const CodedRows&, const ClusterMoments&);
  Failure (*project)(const CodedRows&, const ClusterProjection&);
  Failure (*scan)(const CodeScan&);
  Failure (*eigen)(double* matrix, double* values, size_t size);
};

// The tasks of ../matrix.ts and ../network-tasks.ts, once every length is checked.
#pragma once
#include <stddef.h>
#include <stdint.h>

// Entry (i, j) is values[rows[i] + columns[j]].
struct Matrix {
  float* values;
  const uint32_t* rows;
  const uint32_t* columns;
  size_t rowCount, columnCount;
};

struct MatrixProduct {
  Matrix left, right, output;
  // Null for none.
  const float* bias;
  bool adds;
};

enum ActivationKind : size_t { RELU = 1, LEAKY_RELU, ELU, SIGMOID, TANH, SILU, GELU };

struct Activation {
  size_t kind, length;
  float slope;
  const float* input;
  float* output;
};

struct Pooling {
  Matrix windows;
  size_t channels;
  bool takesMean;
  float* pooled;
};

struct Dropout {
  size_t rows, places, channels;
  const float* input;
  float* output;
  double rate;
  uint32_t key;
};

struct ChannelSums {
  size_t places, channels;
  const float* values;
  // Null for none.
  const float* factors;
  double* sums;
};

struct ChannelCombination {
  size_t places, channels;
  const float* first;
  const float* second;
  const float* terms;
  float* output;
};

struct OptimizerStep {
  size_t length;
  float* weights;
  const float* gradient;
  float* means;
  double stepSize, decay;
};

struct AdamStep {
  float* squares;
  double beta1, beta2, epsilon, step, shrink;
};

// Each returns null for success, or what went wrong.
struct NetworkKernels {
  const char* (*multiply)(const MatrixProduct&);
  const char* (*copyMatrix)(const Matrix& source, const Matrix& target);
  const char* (*activate)(const Activation&);
  const char* (*activateBackward)(const Activation&);
  const char* (*pool)(const Pooling&);
  const char* (*poolBackward)(const Pooling&, float* target);
  const char* (*drop)(const Dropout&);
  const char* (*sumChannels)(const ChannelSums&);
  const char* (*combineChannels)(const ChannelCombination&);
  const char* (*stepSgd)(const OptimizerStep&, float momentum);
  const char* (*stepAdam)(const OptimizerStep&, const AdamStep&);
  const char* (*addFloats)(float* target, const float* values, size_t length);
};

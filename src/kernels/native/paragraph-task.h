// The tasks of paragraph vectors. ../paragraph-tasks.ts and ../row-tasks.ts give the layouts.
#pragma once
#include <stddef.h>
#include <stdint.h>

constexpr size_t PARAGRAPH_LANES = 8, CURVE_STEPS = 1024, CURVE_REACH = 8;
constexpr size_t BY_DOCUMENT = 1, BY_DOCUMENT_AND_SKIP_GRAM = 2, BY_MEAN = 3, BY_SUM = 4, BY_CONCATENATION = 5;

struct ParagraphFitting {
  size_t predictor, stride, outputWidth, window, negative, wordCount, treeNodes, inferencePasses, visits;
  uint32_t seed;
  double firstStep, lastStep;
  const float* keepShares;
  const uint32_t* noise;
  const uint32_t* parents;
  const float* curve;
  float* wordVectors;
  float* outputs;
  const uint8_t* lockedWords;
  uint8_t* touchedWords;
  uint8_t* touchedOutputs;
  const uint32_t* offsets;
  const uint32_t* words;
  const uint32_t* order;
  float* vectors;
  double* loss;
};

struct RowCopy {
  size_t width, count;
  const float* source;
  const uint32_t* sourceRows;
  float* target;
  const uint32_t* targetRows;
};

struct RowChanges {
  size_t width, count;
  float* base;
  float* sums;
  float* energies;
  const uint32_t* rows;
  float* values;
};

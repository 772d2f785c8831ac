// Topic k is summed in lane k mod TOPIC_LANES on every path; narrower vectors take the lanes in parts.
#pragma once
#include "vectors.h"

namespace {

constexpr size_t PART_LANES = LANES < TOPIC_LANES ? LANES : TOPIC_LANES;
typedef float PartFloats __attribute__((vector_size(PART_LANES * 4)));
typedef int32_t PartIntegers __attribute__((vector_size(PART_LANES * 4)));

inline PartFloats loadCounts(const int32_t* counts) {
  return __builtin_convertvector(load<PartIntegers>(counts), PartFloats);
}

inline float uniformAt(uint32_t counter) {
  uint32_t bits = (counter ^ (counter >> 16)) * 0x7feb352du;
  bits = (bits ^ (bits >> 15)) * 0x846ca68bu;
  return float(int32_t(bits >> 8)) * 0x1p-24f;
}

// Counts wrap around as an Int32Array does.
inline void addCount(int32_t& total, uint32_t amount) { total = int32_t(uint32_t(total) + amount); }

struct TopicSampler {
  const TopicSampling task;
  const size_t stride;
  int32_t* const documentTopics;
  float* const inverseTotals;
  float* const sums;
  uint32_t counter;
  float laneStarts[TOPIC_LANES + 1] = {};

  void visit(size_t document) {
    const Bags& bags = task.bags;
    const size_t start = bags.offsets[document], end = bags.offsets[document + 1], draws = task.draws;
    memset(documentTopics, 0, stride * sizeof(int32_t));
    for (size_t entry = start; entry < end; entry++) {
      const uint32_t amount = bags.counts[entry];
      for (size_t draw = 0; draw < draws; draw++) addCount(documentTopics[task.assignments[entry * draws + draw]], amount);
    }
    const double smoothing = task.priors[1] * double(bags.wordCount);
    for (size_t topic = 0; topic < task.topics; topic++) {
      inverseTotals[topic] = float(1 / (task.topicTotals[topic] + smoothing));
      task.topicTotals[topic] -= documentTopics[topic];
    }
    const float alpha = float(task.priors[0]), beta = float(task.priors[1]);
    for (size_t entry = start; entry < end; entry++) {
      int32_t* row = task.wordTopics + bags.words[entry] * stride;
      uint16_t* drawn = task.assignments + entry * draws;
      const uint32_t amount = bags.counts[entry];
      if (entry + 2 < end) prefetch(task.wordTopics + bags.words[entry + 2] * stride);
      for (size_t draw = 0; draw < draws; draw++) count(row, drawn[draw], -amount);
      weigh(row, alpha, beta);
      for (size_t draw = 0; draw < draws; draw++) drawn[draw] = drawTopic();
      for (size_t draw = 0; draw < draws; draw++) count(row, drawn[draw], amount);
    }
    for (size_t topic = 0; topic < task.topics; topic++) task.topicTotals[topic] += documentTopics[topic];
  }

  void prefetch(const int32_t* row) const {
    for (size_t topic = 0; topic < stride; topic += 16) __builtin_prefetch(row + topic, 1);
  }

  void count(int32_t* row, size_t topic, uint32_t amount) {
    addCount(documentTopics[topic], amount);
    addCount(row[topic], amount);
  }

  void weigh(const int32_t* row, float alpha, float beta) {
    float start = 0;
    UNROLLED for (size_t part = 0; part < TOPIC_LANES; part += PART_LANES) {
      PartFloats sum = {};
      for (size_t topic = part; topic < stride; topic += TOPIC_LANES) {
        const PartFloats ofWord = (loadCounts(row + topic) + beta) * load<PartFloats>(inverseTotals + topic);
        sum += (loadCounts(documentTopics + topic) + alpha) * ofWord;
        store(sums + topic, sum);
      }
      UNROLLED for (size_t lane = 0; lane < PART_LANES; lane++) laneStarts[part + lane + 1] = start += sum[lane];
    }
  }

  // Counting instead of searching leaves no branch to mispredict.
  uint16_t drawTopic() {
    counter += 0x9e3779b9u;
    const float point = uniformAt(counter) * laneStarts[TOPIC_LANES];
    size_t lane = 0;
    UNROLLED for (size_t next = 1; next < TOPIC_LANES; next++) lane += laneStarts[next] <= point;
    const float rest = point - laneStarts[lane];
    PartIntegers passed = {};
    for (size_t topic = lane / PART_LANES * PART_LANES; topic < stride; topic += TOPIC_LANES) {
      passed -= load<PartFloats>(sums + topic) <= rest;
    }
    return uint16_t(lesser(lane + TOPIC_LANES * passed[lane % PART_LANES], task.topics - 1));
  }
};

Failure sampleTopics(const TopicSampling& task) {
  const size_t stride = roundUp(task.topics, TOPIC_LANES);
  const Scratch<int32_t> documentTopics(stride);
  const Scratch<float> inverseTotals(stride), sums(stride);
  if (!documentTopics || !inverseTotals || !sums) return OUT_OF_MEMORY;
  memset(inverseTotals, 0, stride * sizeof(float));
  TopicSampler sampler = {task, stride, documentTopics, inverseTotals, sums, task.seed};
  for (size_t place = 0; place < task.visits; place++) sampler.visit(task.order[place]);
  return nullptr;
}

inline float dotInLanes(const float* left, const float* right, size_t stride) {
  float total = 0;
  UNROLLED for (size_t part = 0; part < TOPIC_LANES; part += PART_LANES) {
    PartFloats sum = {};
    for (size_t topic = part; topic < stride; topic += TOPIC_LANES) {
      sum += load<PartFloats>(left + topic) * load<PartFloats>(right + topic);
    }
    UNROLLED for (size_t lane = 0; lane < PART_LANES; lane++) total += sum[lane];
  }
  return total;
}

inline void mixDocument(const TopicMixing& task, size_t document, float* mixture, float* pulls) {
  const Bags& bags = task.bags;
  const size_t start = bags.offsets[document], end = bags.offsets[document + 1];
  const size_t stride = roundUp(task.topics, TOPIC_LANES);
  const double alpha = task.priors[0];
  double total = double(task.topics) * alpha;
  for (size_t entry = start; entry < end; entry++) total += bags.counts[entry];
  for (size_t topic = 0; topic < stride; topic++) mixture[topic] = topic < task.topics ? float(1.0 / task.topics) : 0;
  for (size_t iteration = 0; iteration < task.iterations; iteration++) {
    memset(pulls, 0, stride * sizeof(float));
    for (size_t entry = start; entry < end; entry++) {
      const float* row = task.wordTopics + bags.words[entry] * stride;
      const float factor = float(bags.counts[entry]) / dotInLanes(mixture, row, stride);
      for (size_t topic = 0; topic < stride; topic += PART_LANES) {
        store(pulls + topic, load<PartFloats>(pulls + topic) + factor * load<PartFloats>(row + topic));
      }
    }
    for (size_t topic = 0; topic < task.topics; topic++) {
      mixture[topic] = float((alpha + double(mixture[topic]) * pulls[topic]) / total);
    }
  }
}

Failure mixTopics(const TopicMixing& task) {
  const size_t stride = roundUp(task.topics, TOPIC_LANES);
  const Scratch<float> mixture(stride), pulls(stride);
  if (!mixture || !pulls) return OUT_OF_MEMORY;
  for (size_t document = 0; document < task.bags.documents; document++) {
    mixDocument(task, document, mixture, pulls);
    memcpy(task.mixtures + document * task.topics, mixture, task.topics * sizeof(float));
  }
  return nullptr;
}

}  // namespace

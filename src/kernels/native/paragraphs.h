// Paragraph vectors. ../reference/paragraphs.ts is the same arithmetic, written plainly.
#pragma once
#include "vectors.h"

namespace {
namespace paragraphs {

// Eight lanes on every instruction set, so that sums have one order.
typedef float Lanes __attribute__((vector_size(PARAGRAPH_LANES * 4)));

constexpr size_t TARGET_GROUP = 6, NOISE_POOL = 256, USES_PER_NOISE_WORD = 5, CACHE_LINE_FLOATS = 16;

inline float sumOfLanes(Lanes lanes) {
  typedef float Half __attribute__((vector_size(16)));
  const Half half = Half{lanes[0], lanes[1], lanes[2], lanes[3]} + Half{lanes[4], lanes[5], lanes[6], lanes[7]};
  return (half[0] + half[2]) + (half[1] + half[3]);
}

inline void addScaled(float* target, const float* source, float factor, size_t length) {
  for (size_t at = 0; at < length; at += PARAGRAPH_LANES) {
    store(target + at, load<Lanes>(target + at) + load<Lanes>(source + at) * factor);
  }
}

inline void prefetch(const float* row, size_t length) {
  for (size_t at = 0; at < length; at += CACHE_LINE_FLOATS) __builtin_prefetch(row + at);
}

template <bool LEARNS>
class Fitter {
 public:
  Fitter(const ParagraphFitting& task, size_t longestDocument)
      : task(task), kept(longestDocument), hidden(task.outputWidth), error(task.outputWidth) {}

  Failure run() {
    if (!kept || !hidden || !error) return OUT_OF_MEMORY;
    if (LEARNS) restartDraws();
    for (size_t visit = 0; visit < task.visits; visit++) {
      if (LEARNS) {
        if (visit + 1 < task.visits) prefetch(task.vectors + task.order[visit + 1] * task.stride, task.stride);
        fit(task.order[visit], stepAt(visit, task.visits));
        continue;
      }
      restartDraws();
      for (size_t pass = 0; pass < task.inferencePasses; pass++) fit(task.order[visit], stepAt(pass, task.inferencePasses));
    }
    task.loss[0] += loss;
    task.loss[1] += double(predictions);
    return nullptr;
  }

 private:
  const ParagraphFitting task;
  Scratch<uint32_t> kept;
  Scratch<float> hidden, error;
  uint32_t counter = 0;
  uint32_t pool[NOISE_POOL];
  size_t replacements = 0;
  double loss = 0;
  size_t predictions = 0;
  // The output rows that wait for their step. A sign is 1 where the score should be high, and -1 where low.
  float* rows[TARGET_GROUP];
  float signs[TARGET_GROUP];

  float stepAt(size_t done, size_t all) const {
    return float(task.firstStep + (task.lastStep - task.firstStep) * (double(done) / double(all)));
  }

  uint32_t draw() {
    uint32_t bits = counter += 0x9e3779b9u;
    bits = (bits ^ (bits >> 16)) * 0x7feb352du;
    bits = (bits ^ (bits >> 15)) * 0x846ca68bu;
    return bits ^ (bits >> 16);
  }

  uint32_t drawNoise() {
    const uint64_t scaled = uint64_t(draw()) * task.wordCount;
    const uint32_t slot = uint32_t(scaled >> 32);
    const uint32_t alias = lesser(task.noise[2 * slot + 1], uint32_t(task.wordCount - 1));
    const uint32_t stays = -uint32_t(uint32_t(scaled) < task.noise[2 * slot]);
    const uint32_t word = (slot & stays) | (alias & ~stays);
    if (LEARNS) prefetch(task.outputs + word * task.outputWidth, task.outputWidth);
    return word;
  }

  void restartDraws() {
    counter = task.seed;
    for (size_t index = 0; LEARNS && task.negative && index < NOISE_POOL; index++) pool[index] = drawNoise();
  }

  void fit(size_t document, float step) {
    float* vector = task.vectors + document * task.stride;
    // With no window to thin, inference can weigh a frequent word instead of drawing lots for it.
    const bool weighs = !LEARNS && task.predictor <= BY_DOCUMENT_AND_SKIP_GRAM;
    size_t count = 0;
    for (size_t entry = task.offsets[document]; entry < task.offsets[document + 1]; entry++) {
      const float share = task.keepShares[kept[count] = task.words[entry]];
      count += weighs || share >= 1 || float(draw() >> 8) < share * float(1 << 24);
    }
    for (size_t centre = 0; centre < count; centre++) {
      const uint32_t word = kept[centre];
      if (task.negative && centre + 1 < count) prefetch(task.outputs + kept[centre + 1] * task.outputWidth, task.outputWidth);
      if (task.predictor > BY_DOCUMENT_AND_SKIP_GRAM) {
        predictFromWindow(vector, centre, count, step);
        continue;
      }
      if (LEARNS && task.predictor == BY_DOCUMENT_AND_SKIP_GRAM) skipGram(centre, count, step);
      predict(vector, word, weighs ? step * task.keepShares[word] : step);
      addScaled(vector, error, 1, task.stride);
    }
  }

  size_t drawRadius() { return 1 + size_t((uint64_t(draw()) * task.window) >> 32); }

  float* wordVector(size_t place) { return task.wordVectors + kept[place] * task.stride; }

  void teachWord(size_t place, const float* change, float factor) {
    task.touchedWords[kept[place]] = 1;
    if (!task.lockedWords[kept[place]]) addScaled(wordVector(place), change, factor, task.stride);
  }

  void skipGram(size_t centre, size_t count, float step) {
    const size_t radius = drawRadius();
    for (size_t place = centre - lesser(centre, radius); place < lesser(count, centre + radius + 1); place++) {
      if (place == centre) continue;
      predict(wordVector(place), kept[centre], step);
      teachWord(place, error, 1);
    }
  }

  void predictFromWindow(float* vector, size_t centre, size_t count, float step) {
    const bool joins = task.predictor == BY_CONCATENATION;
    const size_t radius = joins ? task.window : drawRadius();
    const size_t first = centre - lesser(centre, radius), end = lesser(count, centre + radius + 1);
    const auto offsetOf = [&](size_t place) { return joins ? (place + radius - centre + (place < centre)) * task.stride : 0; };
    const float share = 1 / float(end - first);
    const float inward = task.predictor == BY_MEAN ? share : 1, outward = task.predictor == BY_SUM ? share : 1;
    memset(hidden, 0, task.outputWidth * sizeof(float));
    addScaled(hidden, vector, inward, task.stride);
    for (size_t place = first; place < end; place++) {
      if (place != centre) addScaled(hidden + offsetOf(place), wordVector(place), inward, task.stride);
    }
    predict(hidden, kept[centre], step);
    addScaled(vector, error, outward, task.stride);
    for (size_t place = first; LEARNS && place < end; place++) {
      if (place != centre) teachWord(place, error + offsetOf(place), outward);
    }
  }

  // Steps the output rows towards `word`, and leaves the step that `input` should take in `error`.
  void predict(const float* input, uint32_t word, float step) {
    size_t waiting = 0;
    bool isFirstGroup = true;
    const auto flush = [&] {
      stepGroup<TARGET_GROUP>(waiting, input, step, isFirstGroup);
      waiting = 0;
      isFirstGroup = false;
    };
    const auto add = [&](size_t row, float sign) {
      if (waiting == TARGET_GROUP) flush();
      if (LEARNS) task.touchedOutputs[row] = 1;
      rows[waiting] = task.outputs + row * task.outputWidth;
      signs[waiting++] = sign;
    };
    if (task.negative) add(word, 1);
    for (size_t index = 0; index < task.negative; index++) {
      if (LEARNS && index % USES_PER_NOISE_WORD == 0) pool[replacements++ % NOISE_POOL] = drawNoise();
      const uint32_t other = LEARNS ? pool[draw() % NOISE_POOL] : drawNoise();
      if (other != word) add(other, -1);
    }
    for (size_t node = word; node < 2 * task.treeNodes;) {
      const size_t inner = task.parents[node] / 2;
      if (inner >= task.treeNodes || task.wordCount + inner <= node) break;
      add((task.negative ? task.wordCount : 0) + inner, 1 - 2 * float(task.parents[node] % 2));
      node = task.wordCount + inner;
    }
    flush();
    predictions += LEARNS;
  }

  template <size_t COUNT>
  void stepGroup(size_t count, const float* input, float step, bool isFirstGroup) {
    if constexpr (COUNT > 0) {
      if (count < COUNT) return stepGroup<COUNT - 1>(count, input, step, isFirstGroup);
    }
    const size_t width = task.outputWidth;
    float* const errors = error;
    float* group[COUNT + 1];
    Lanes sums[COUNT + 1] = {};
    float factors[COUNT + 1];
    UNROLLED for (size_t row = 0; row < COUNT; row++) group[row] = rows[row];
    for (size_t at = 0; at < width; at += PARAGRAPH_LANES) {
      const Lanes inputs = load<Lanes>(input + at);
      UNROLLED for (size_t row = 0; row < COUNT; row++) sums[row] += inputs * load<Lanes>(group[row] + at);
    }
    float groupLoss = 0;
    UNROLLED for (size_t row = 0; row < COUNT; row++) {
      const float place = (sumOfLanes(sums[row]) * signs[row] + CURVE_REACH) * (CURVE_STEPS / (2 * CURVE_REACH));
      const float* point = task.curve + 2 * int32_t(lesser<float>(greater<float>(place, 0), CURVE_STEPS - 1));
      factors[row] = point[0] * (step * signs[row]);
      groupLoss += point[1];
    }
    if (LEARNS) loss += groupLoss;
    for (size_t at = 0; at < width; at += PARAGRAPH_LANES) {
      const Lanes inputs = load<Lanes>(input + at);
      Lanes sum = {};
      if (!isFirstGroup) sum = load<Lanes>(errors + at);
      UNROLLED for (size_t row = 0; row < COUNT; row++) {
        const Lanes weights = load<Lanes>(group[row] + at);
        sum += weights * factors[row];
        if (LEARNS) store(group[row] + at, weights + inputs * factors[row]);
      }
      store(errors + at, sum);
    }
  }
};

}  // namespace paragraphs

Failure fitParagraphs(const ParagraphFitting& task) {
  size_t longest = 0;
  for (size_t visit = 0; visit < task.visits; visit++) {
    longest = greater<size_t>(longest, task.offsets[task.order[visit] + 1] - task.offsets[task.order[visit]]);
  }
  return task.inferencePasses ? paragraphs::Fitter<false>(task, longest).run() : paragraphs::Fitter<true>(task, longest).run();
}

}  // namespace

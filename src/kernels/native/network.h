// The layers and optimizers of neural networks. Channels are the last axis of every array.
#pragma once
#include "activations.h"
#include "multiply.h"

namespace {
namespace network {

// Calls visit(zero, channel) with a vector for each whole run of LANES channels, then with a float for each other.
template <typename Visit>
void eachLane(size_t channels, Visit visit) {
  size_t channel = 0;
  for (; channel + LANES <= channels; channel += LANES) visit(Floats{}, channel);
  for (; channel < channels; channel++) visit(0.0f, channel);
}

template <typename Lanes>
Lanes largestIn(const float* window, const uint32_t* places, size_t count) {
  Lanes largest = load<Lanes>(window + places[0]);
  for (size_t place = 1; place < count; place++) largest = greater(load<Lanes>(window + places[place]), largest);
  return largest;
}

inline Failure pool(const Pooling& given) {
  const Pooling task = given;
  const uint32_t* places = task.windows.columns;
  const size_t count = task.windows.columnCount;
  for (size_t window = 0; window < task.windows.rowCount; window++) {
    eachLane(task.channels, [&](auto sum, size_t channel) {
      using Lanes = decltype(sum);
      const float* values = task.windows.values + task.windows.rows[window] + channel;
      for (size_t place = 0; task.takesMean && place < count; place++) sum += load<Lanes>(values + places[place]);
      store(task.pooled + window * task.channels + channel,
            task.takesMean ? sum / float(count) : largestIn<Lanes>(values, places, count));
    });
  }
  return nullptr;
}

inline Failure poolBackward(const Pooling& given, float* target) {
  const Pooling task = given;
  const uint32_t* places = task.windows.columns;
  const size_t count = task.windows.columnCount;
  for (size_t window = 0; window < task.windows.rowCount; window++) {
    eachLane(task.channels, [&](auto zero, size_t channel) {
      using Lanes = decltype(zero);
      const size_t start = task.windows.rows[window] + channel;
      const Lanes largest = largestIn<Lanes>(task.windows.values + start, places, count);
      Lanes unspent = load<Lanes>(task.pooled + window * task.channels + channel);
      for (size_t place = 0; place < count; place++) {
        const size_t index = start + places[place];
        Lanes share = load<Lanes>(task.windows.values + index) == largest ? unspent : zero;
        if (task.takesMean) share = unspent / float(count);
        else unspent -= share;
        store(target + index, load<Lanes>(target + index) + share);
      }
    });
  }
  return nullptr;
}

// The hash of src/support/random.ts.
inline uint32_t scramble(uint32_t bits) {
  bits = (bits ^ bits >> 16) * 0x7feb352du;
  bits = (bits ^ bits >> 15) * 0x846ca68bu;
  return bits ^ bits >> 16;
}

inline Failure drop(const Dropout& given) {
  const Dropout task = given;
  Scratch<float> scratch(task.channels);
  float* const factors = scratch;
  if (!factors) return OUT_OF_MEMORY;
  const uint32_t threshold = uint32_t(task.rate * 4294967296.0);
  const float gain = 1 / (1 - task.rate);
  for (size_t row = 0; row < task.rows; row++) {
    const uint32_t key = task.key + row * task.channels;
    for (size_t channel = 0; channel < task.channels; channel++) factors[channel] = scramble(key + channel) < threshold ? 0 : gain;
    for (size_t place = row * task.places; place < (row + 1) * task.places; place++) {
      eachLane(task.channels, [&](auto zero, size_t channel) {
        using Lanes = decltype(zero);
        const size_t index = place * task.channels + channel;
        store(task.output + index, load<Lanes>(task.input + index) * load<Lanes>(factors + channel));
      });
    }
  }
  return nullptr;
}

inline Failure sumChannels(const ChannelSums& given) {
  const ChannelSums task = given;
  // Sums alone are float32 over a few places. With products they are float64: a variance is a small difference of the two.
  constexpr size_t FLOAT_PLACES = 32;
  for (size_t first = 0; !task.factors && first < task.places; first += FLOAT_PLACES) {
    eachLane(task.channels, [&](auto sum, size_t channel) {
      for (size_t place = first; place < lesser(first + FLOAT_PLACES, task.places); place++) {
        sum += load<decltype(sum)>(task.values + place * task.channels + channel);
      }
      float lanes[sizeof sum / sizeof(float)];
      store(lanes, sum);
      for (const float lane : lanes) task.sums[channel++] += lane;
    });
  }
  for (size_t start = 0; task.factors && start < task.places * task.channels; start += task.channels) {
    for (size_t channel = 0; channel < task.channels; channel++) {
      const double value = task.values[start + channel];
      task.sums[channel] += value;
      task.sums[task.channels + channel] += value * task.factors[start + channel];
    }
  }
  return nullptr;
}

inline Failure combineChannels(const ChannelCombination& given) {
  const ChannelCombination task = given;
  for (size_t place = 0; place < task.places; place++) {
    eachLane(task.channels, [&](auto zero, size_t channel) {
      using Lanes = decltype(zero);
      const size_t index = place * task.channels + channel;
      const auto term = [&](size_t which) { return load<Lanes>(task.terms + which * task.channels + channel); };
      store(task.output + index,
            (load<Lanes>(task.first + index) - term(0)) * term(1) + load<Lanes>(task.second + index) * term(2) + term(3));
    });
  }
  return nullptr;
}

inline Failure addFloats(float* target, const float* values, size_t length) {
  for (size_t index = 0; index < length; index++) target[index] += values[index];
  return nullptr;
}

// A moment whose gradient stays 0 would fade into subnormal numbers, which many processors are slow at.
inline float unlessFaded(float moment) { return __builtin_fabsf(moment) < 1e-30f ? 0 : moment; }

inline Failure stepSgd(const OptimizerStep& given, float momentum) {
  const OptimizerStep task = given;
  const float stepSize = task.stepSize, decay = task.decay;
  for (size_t index = 0; index < task.length; index++) {
    const float velocity = unlessFaded(momentum * task.means[index] + (task.gradient[index] + decay * task.weights[index]));
    task.means[index] = velocity;
    task.weights[index] -= stepSize * velocity;
  }
  return nullptr;
}

inline Failure stepAdam(const OptimizerStep& given, const AdamStep& adam) {
  const OptimizerStep task = given;
  float* const squares = adam.squares;
  const float decay = task.decay, shrink = adam.shrink, epsilon = adam.epsilon;
  const float meanRate = 1 - adam.beta1, beta2 = adam.beta2, squareRate = 1 - adam.beta2;
  const float stepSize = task.stepSize / (1 - __builtin_pow(adam.beta1, adam.step));
  const float correction = 1 / __builtin_sqrt(1 - __builtin_pow(adam.beta2, adam.step));
  for (size_t index = 0; index < task.length; index++) {
    const float weight = task.weights[index], slope = task.gradient[index] + decay * weight;
    const float mean = unlessFaded(task.means[index] + meanRate * (slope - task.means[index]));
    const float square = unlessFaded(beta2 * squares[index] + squareRate * slope * slope);
    task.means[index] = mean;
    squares[index] = square;
    task.weights[index] = shrink * weight - stepSize * mean / (__builtin_sqrtf(square) * correction + epsilon);
  }
  return nullptr;
}

constexpr NetworkKernels KERNELS = {
    matrices::multiply, matrices::copy, activations::forward, activations::backward, pool, poolBackward,
    drop,               sumChannels,    combineChannels,      stepSgd,               stepAdam,
    addFloats,
};

}  // namespace network
}  // namespace

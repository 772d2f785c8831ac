// Activations and their slopes. Every value goes through the same vector code, wherever in the array it lies.
#pragma once
#include "vectors.h"

namespace {
namespace activations {

inline Floats filledWith(float value) { return Floats{} + value; }

// e^value = 2^whole × e^rest, with the rest under ln(2) / 2. NaN stays NaN.
inline Floats exponential(Floats value) {
  constexpr float LIMIT = 80, ROUNDER = 12582912, LOG2_E = 1.44269504f, LN2_HIGH = 0.693359375f, LN2_LOW = -2.12194440e-4f;
  value = value > LIMIT ? filledWith(LIMIT) : value;
  value = value < -LIMIT ? filledWith(-LIMIT) : value;
  const Floats whole = value * LOG2_E + ROUNDER - ROUNDER;
  const Floats rest = value - whole * LN2_HIGH - whole * LN2_LOW;
  Floats series = filledWith(1);
  UNROLLED for (int power = 7; power > 0; power--) series = 1 + series * (rest * (1.0f / power));
  return series * Floats((__builtin_convertvector(whole, Integers) + 127) << 23);
}

inline Floats sigmoid(Floats value) { return 1 / (1 + exponential(-value)); }

struct Point {
  Floats value, slope;
};

// Formula 26.2.17 of Abramowitz and Stegun gives the normal distribution's tail.
inline Point gelu(Floats input) {
  const Floats density = exponential(input * input * -0.5f) * 0.39894228f;
  const Floats ratio = 1 / (1 + 0.2316419f * (input < 0 ? -input : input));
  const Floats series = (((1.330274429f * ratio - 1.821255978f) * ratio + 1.781477937f) * ratio - 0.356563782f) * ratio + 0.31938153f;
  const Floats tail = density * series * ratio;
  const Floats below = input > 0 ? 1 - tail : tail;
  return {input * below, below + input * density};
}

__attribute__((noinline)) Point pointOf(const Activation& task, Floats input) {
  const Floats one = filledWith(1);
  if (task.kind == RELU) return {input < 0 ? Floats{} : input, input > 0 ? one : Floats{}};
  if (task.kind == LEAKY_RELU) return {input > 0 ? input : input * task.slope, input > 0 ? one : one * task.slope};
  if (task.kind == GELU) return gelu(input);
  if (task.kind == ELU) {
    const Floats power = exponential(input);
    return {input > 0 ? input : power - 1, input > 0 ? one : power};
  }
  const Floats share = sigmoid(task.kind == TANH ? input * 2 : input);
  if (task.kind == TANH) return {share * 2 - 1, share * (1 - share) * 4};
  if (task.kind == SILU) return {input * share, share * (1 + input * (1 - share))};
  return {share, share * (1 - share)};
}

// Replaces each vector of the output with change(input, output).
template <typename Change>
Failure eachVector(const Activation& task, Change change) {
  const float* inputs = task.input;
  float* outputs = task.output;
  const size_t whole = task.length / LANES * LANES, restBytes = (task.length - whole) * sizeof(float);
  for (size_t index = 0; index < whole; index += LANES) {
    store(outputs + index, change(load<Floats>(inputs + index), load<Floats>(outputs + index)));
  }
  if (restBytes == 0) return nullptr;
  Floats input = {}, output = {};
  memcpy(&input, inputs + whole, restBytes);
  memcpy(&output, outputs + whole, restBytes);
  output = change(input, output);
  memcpy(outputs + whole, &output, restBytes);
  return nullptr;
}

// ReLU has loops of its own, since a call would cost more than its arithmetic.
inline Failure forward(const Activation& task) {
  if (task.kind == RELU) return eachVector(task, [](Floats input, Floats) { return input < 0 ? Floats{} : input; });
  return eachVector(task, [&](Floats input, Floats) { return pointOf(task, input).value; });
}

inline Failure backward(const Activation& task) {
  if (task.kind == RELU) return eachVector(task, [](Floats input, Floats gradient) { return input > 0 ? gradient : Floats{}; });
  return eachVector(task, [&](Floats input, Floats gradient) { return gradient * pointOf(task, input).slope; });
}

}  // namespace activations
}  // namespace

// Vectors of LANES floats, in the compiler's own notation, which serves every instruction set.
#pragma once
#include <stdlib.h>
#include <string.h>

#include "tasks.h"

#if defined(__FMA__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

// Nothing here may have external linkage, and so nothing may come from the C++ library: the linker would keep
// one copy for all instruction sets, perhaps one that this processor cannot run.
namespace {

typedef float Floats __attribute__((vector_size(LANES * 4)));
typedef int32_t Integers __attribute__((vector_size(LANES * 4)));
typedef double Doubles __attribute__((vector_size(LANES * 4)));
constexpr size_t DOUBLE_LANES = LANES / 2;

#define UNROLLED _Pragma("GCC unroll 16")

// Picks four lanes from two vectors of four.
#if defined(__clang__)
#define SHUFFLE(left, right, ...) __builtin_shufflevector(left, right, __VA_ARGS__)
#else
typedef int32_t FourLanes __attribute__((vector_size(16)));
#define SHUFFLE(left, right, ...) __builtin_shuffle(left, right, FourLanes{__VA_ARGS__})
#endif

template <typename Vector, typename Value>
Vector load(const Value* values) {
  Vector vector;
  memcpy(&vector, values, sizeof vector);
  return vector;
}

template <typename Vector, typename Value>
void store(Value* values, Vector vector) {
  memcpy(values, &vector, sizeof vector);
}

// The only fused arithmetic: the build forbids it elsewhere, so that exact kernels match their TypeScript twins.
inline Floats multiplyAdd(Floats left, float factor, Floats sum) {
#if LANES == 16 && defined(__AVX512F__)
  return _mm512_fmadd_ps(left, _mm512_set1_ps(factor), sum);
#elif LANES == 8 && defined(__FMA__)
  return _mm256_fmadd_ps(left, _mm256_set1_ps(factor), sum);
#elif LANES == 4 && defined(__aarch64__)
  return vfmaq_n_f32(sum, left, factor);
#else
  return left * factor + sum;
#endif
}

template <typename Value>
Value lesser(Value left, Value right) {
  return left < right ? left : right;
}

template <typename Value>
Value greater(Value left, Value right) {
  return left > right ? left : right;
}

inline size_t roundUp(size_t value, size_t step) { return (value + step - 1) / step * step; }

constexpr Failure OUT_OF_MEMORY = "out of memory";

// Working memory for one call, aligned for any vector. It is null if there was none to be had.
template <typename Value>
class Scratch {
 public:
  explicit Scratch(size_t length) {
    if (posix_memalign(&memory, 64, greater<size_t>(length, 1) * sizeof(Value)) != 0) memory = nullptr;
  }
  Scratch(const Scratch&) = delete;
  ~Scratch() { free(memory); }
  operator Value*() const { return static_cast<Value*>(memory); }

 private:
  void* memory;
};

// Calls `work` with a pointer of the array's own type.
template <typename Work>
Failure withValues(FloatArray array, Work work) {
  return array.isDouble ? work(static_cast<double*>(array.data)) : work(static_cast<float*>(array.data));
}

}  // namespace

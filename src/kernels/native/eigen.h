// Householder reflections, then QR steps: the arithmetic of ../reference/eigen.ts, in the same order.
#pragma once
#include "vectors.h"

namespace {

class Eigensolver {
 public:
  Eigensolver(double* matrix, double* values, size_t size) : vectors(matrix), diagonal(values), size(size) {}

  Failure run() {
    if (!work || !beside || !image) return OUT_OF_MEMORY;
    double scale = 0;
    for (size_t entry = 0; entry < size * size; entry++) scale = greater(scale, __builtin_fabs(vectors[entry]));
    if (scale == 0) scale = 1;
    for (size_t entry = 0; entry < size * size; entry++) work[entry] = vectors[entry] / scale;
    memset(vectors, 0, size * size * sizeof(double));
    for (size_t step = 0; step < size; step++) reflect(step);
    gatherReflections();
    if (!diagonalize()) return "the values do not converge";
    for (size_t index = 0; index < size; index++) diagonal[index] *= scale;
    return nullptr;
  }

 private:
  static constexpr size_t MOST_STEPS_PER_VALUE = 60;
  static constexpr double NEGLIGIBLE = 1e-100;

  double* const vectors;
  double* const diagonal;
  const size_t size;
  Scratch<double> work{size * size};
  Scratch<double> beside{size};
  Scratch<double> image{size};

  void addScaled(double* __restrict target, double factor, const double* source, size_t from) const {
    for (size_t entry = from; entry < size; entry++) target[entry] += factor * source[entry];
  }

  double dot(const double* left, const double* right, size_t from) const {
    double total = 0;
    for (size_t entry = from; entry < size; entry++) total += left[entry] * right[entry];
    return total;
  }

  void findImage(const double* mirror, const double* matrix, size_t from) {
    memset(image, 0, size * sizeof(double));
    for (size_t row = from; row < size; row++) addScaled(image, mirror[row], matrix + row * size, from);
  }

  void reflect(size_t step) {
    const size_t from = step + 1;
    double* mirror = work + step * size;
    diagonal[step] = mirror[step];
    const double length = __builtin_sqrt(dot(mirror, mirror, from));
    if (length < NEGLIGIBLE) {
      beside[step] = 0;
      memset(mirror + from, 0, (size - from) * sizeof(double));
      return;
    }
    beside[step] = mirror[from] > 0 ? -length : length;
    const double norm = __builtin_sqrt(length * (length + __builtin_fabs(mirror[from])));
    mirror[from] -= beside[step];
    for (size_t entry = from; entry < size; entry++) mirror[entry] /= norm;
    findImage(mirror, work, from);
    addScaled(image, -dot(mirror, image, from) / 2, mirror, from);
    for (size_t row = from; row < size; row++) {
      const double ofMirror = mirror[row], ofImage = image[row];
      double* __restrict entries = work + row * size;
      for (size_t column = from; column < size; column++) {
        entries[column] -= ofMirror * image[column] + ofImage * mirror[column];
      }
    }
  }

  void gatherReflections() {
    for (size_t step = size; step-- > 0;) {
      const size_t from = step + 1;
      const double* mirror = work + step * size;
      vectors[step * size + step] = 1;
      findImage(mirror, vectors, from);
      for (size_t row = from; row < size; row++) addScaled(vectors + row * size, -mirror[row], image, from);
    }
    for (size_t row = 0; row < size; row++) {
      for (size_t column = 0; column < row; column++) {
        const double below = vectors[row * size + column];
        vectors[row * size + column] = vectors[column * size + row];
        vectors[column * size + row] = below;
      }
    }
  }

  bool isJoined(size_t index) const { return __builtin_fabs(beside[index]) > __DBL_EPSILON__; }

  bool diagonalize() {
    size_t stepsLeft = MOST_STEPS_PER_VALUE * size;
    for (size_t last = size; last-- > 1;) {
      while (isJoined(last - 1)) {
        if (stepsLeft-- == 0) return false;
        size_t first = last - 1;
        while (first > 0 && isJoined(first - 1)) first--;
        shiftedStep(first, last);
      }
    }
    return true;
  }

  void shiftedStep(size_t first, size_t last) {
    const double halfGap = (diagonal[last - 1] - diagonal[last]) / 2;
    const double coupling = beside[last - 1] * beside[last - 1];
    const double root = __builtin_sqrt(halfGap * halfGap + coupling);
    const double shift = diagonal[last] - coupling / (halfGap < 0 ? halfGap - root : halfGap + root);
    double lead = diagonal[first] - shift;
    double bulge = beside[first];
    for (size_t index = first; index < last; index++) {
      const double radius = __builtin_sqrt(lead * lead + bulge * bulge);
      if (radius < NEGLIGIBLE) return;
      const double cosine = lead / radius, sine = bulge / radius;
      if (index > first) beside[index - 1] = radius;
      const double mixed = sine * (diagonal[index + 1] - diagonal[index]) + 2 * cosine * beside[index];
      diagonal[index] += sine * mixed;
      diagonal[index + 1] -= sine * mixed;
      lead = cosine * mixed - beside[index];
      beside[index] = lead;
      if (index + 1 < last) {
        bulge = sine * beside[index + 1];
        beside[index + 1] *= cosine;
      }
      rotate(vectors + index * size, vectors + (index + 1) * size, cosine, sine);
    }
  }

  void rotate(double* __restrict upper, double* __restrict lower, double cosine, double sine) const {
    for (size_t entry = 0; entry < size; entry++) {
      const double above = upper[entry];
      upper[entry] = cosine * above + sine * lower[entry];
      lower[entry] = cosine * lower[entry] - sine * above;
    }
  }
};

Failure eigen(double* matrix, double* values, size_t size) { return Eigensolver(matrix, values, size).run(); }

}  // namespace

// Reads the one object that a kernel takes. After the first fault, every read gives zero and `run` throws.
#pragma once
#include <node_api.h>
#include <stdio.h>

#include <initializer_list>

#include "tasks.h"

class Arguments {
 public:
  Arguments(napi_env env, napi_callback_info info) : env(env) {
    size_t count = 1;
    void* table = nullptr;
    napi_get_cb_info(env, info, &count, &task, nullptr, &table);
    kernels = static_cast<const Kernels*>(table);
  }

  // Calls `work` with the kernels unless an argument was refused.
  template <typename Work>
  napi_value run(Work work) {
    const Failure failure = fault[0] ? fault : work(*kernels);
    bool isThrowing = false;
    napi_is_exception_pending(env, &isThrowing);
    if (failure && !isThrowing) napi_throw_range_error(env, nullptr, failure);
    return nullptr;
  }

  void require(bool holds, const char* name, const char* problem) {
    if (!holds && !fault[0]) snprintf(fault, sizeof fault, "%s %s", name, problem);
  }

  // Names are those of the task's properties, or of `owner`'s when it is given.
  size_t size(const char* name, const char* owner = nullptr) {
    double value = 0;
    napi_get_value_double(env, property(name, owner), &value);
    require(value >= 1 && value <= INT32_MAX && value == double(int32_t(value)), name, "must be a positive integer");
    return fault[0] ? 0 : size_t(value);
  }

  double real(const char* name) {
    double value = 0;
    require(napi_get_value_double(env, property(name, nullptr), &value) == napi_ok, name, "must be a number");
    return value;
  }

  float* singles(const char* name, std::initializer_list<size_t> shape) {
    return static_cast<float*>(array(name, napi_float32_array, shape));
  }

  const uint32_t* places(const char* name, std::initializer_list<size_t> shape) {
    return static_cast<uint32_t*>(array(name, napi_uint32_array, shape));
  }

  size_t lengthOf(const char* name, const char* owner = nullptr) { return typedArray(name, owner).length; }

  bool has(const char* name) {
    napi_valuetype type = napi_undefined;
    napi_typeof(env, property(name, nullptr), &type);
    return type != napi_undefined;
  }

  // False when it is absent.
  bool flag(const char* name) {
    bool value = false;
    if (has(name)) require(napi_get_value_bool(env, property(name, nullptr), &value) == napi_ok, name, "must be a boolean");
    return value;
  }

  bool hasType(const char* name, napi_typedarray_type type) { return typedArray(name, nullptr).type == type; }

  double* doubles(const char* name, std::initializer_list<size_t> shape, const char* owner = nullptr) {
    return static_cast<double*>(array(name, napi_float64_array, shape, owner));
  }

  int32_t* integers(const char* name, std::initializer_list<size_t> shape) {
    return static_cast<int32_t*>(array(name, napi_int32_array, shape));
  }

  FloatArray floats(const char* name, std::initializer_list<size_t> shape) {
    const bool isDouble = hasType(name, napi_float64_array);
    return {array(name, isDouble ? napi_float64_array : napi_float32_array, shape), isDouble};
  }

  void* array(const char* name, napi_typedarray_type type, std::initializer_list<size_t> shape,
              const char* owner = nullptr) {
    const TypedArray found = typedArray(name, owner);
    size_t length = 1;
    for (const size_t extent : shape) require(!__builtin_mul_overflow(length, extent, &length), name, "is too large");
    require(found.type == type, name, "has the wrong type");
    require(found.length == length, name, "has the wrong length");
    return fault[0] ? nullptr : found.data;
  }

 private:
  struct TypedArray {
    napi_typedarray_type type;
    size_t length;
    void* data;
  };

  const napi_env env;
  napi_value task = nullptr;
  const Kernels* kernels;
  char fault[96] = "";

  napi_value property(const char* name, const char* owner) {
    napi_value value = nullptr;
    napi_get_named_property(env, owner ? property(owner, nullptr) : task, name, &value);
    return value;
  }

  TypedArray typedArray(const char* name, const char* owner) {
    TypedArray found = {};
    const napi_status status =
        napi_get_typedarray_info(env, property(name, owner), &found.type, &found.length, &found.data, nullptr, nullptr);
    require(status == napi_ok, name, "must be a typed array");
    return found;
  }
};

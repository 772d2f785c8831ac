// Bindings of the kernels whose entries come in groups: the words of documents, and the ratings of users.
#pragma once
#include "arguments.h"

namespace {

struct Indices {
  const uint32_t* values;
  size_t count;
};

template <typename Value>
bool areBelow(const Value* values, size_t count, size_t limit) {
  Value largest = 0;
  for (size_t index = 0; values && index < count; index++) largest = values[index] > largest ? values[index] : largest;
  return count == 0 || largest < limit;
}

Indices readIndices(Arguments& arguments, const char* name, size_t limit) {
  const size_t count = arguments.lengthOf(name);
  const auto* values = static_cast<const uint32_t*>(arguments.array(name, napi_uint32_array, {count}));
  arguments.require(areBelow(values, count, limit), name, "must stay within the arrays");
  return {values, count};
}

// The count is that of the groups.
Indices readOffsets(Arguments& arguments, size_t entries) {
  const Indices offsets = readIndices(arguments, "offsets", entries + 1);
  bool rises = offsets.values && offsets.count > 0 && offsets.values[0] == 0 && offsets.values[offsets.count - 1] == entries;
  for (size_t index = 1; rises && index < offsets.count; index++) rises = offsets.values[index - 1] <= offsets.values[index];
  arguments.require(rises, "offsets", "must rise from 0 to the number of entries");
  return {offsets.values, rises ? offsets.count - 1 : 0};
}

size_t topicStride(size_t topics) { return (topics + TOPIC_LANES - 1) / TOPIC_LANES * TOPIC_LANES; }

Bags readBags(Arguments& arguments, size_t topics) {
  const size_t wordCount = topics ? arguments.lengthOf("wordTopics") / topicStride(topics) : 0;
  const Indices words = readIndices(arguments, "words", wordCount);
  const Indices offsets = readOffsets(arguments, words.count);
  return {offsets.count, words.count, wordCount, offsets.values, words.values, arguments.integers("counts", {words.count})};
}

napi_value sampleTopics(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  TopicSampling task;
  task.topics = arguments.size("topics");
  task.draws = arguments.size("draws");
  task.seed = uint32_t(arguments.size("seed"));
  task.bags = readBags(arguments, task.topics);
  const Indices order = readIndices(arguments, "order", task.bags.documents);
  task.order = order.values;
  task.visits = order.count;
  task.priors = arguments.doubles("priors", {2});
  task.wordTopics = arguments.integers("wordTopics", {task.bags.wordCount, topicStride(task.topics)});
  task.topicTotals = arguments.doubles("topicTotals", {task.topics});
  task.assignments = static_cast<uint16_t*>(arguments.array("assignments", napi_uint16_array, {task.bags.entries, task.draws}));
  arguments.require(areBelow(task.assignments, task.bags.entries * task.draws, task.topics), "assignments", "must each name a topic");
  return arguments.run([&](const Kernels& kernels) { return kernels.sampleTopics(task); });
}

napi_value mixTopics(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  TopicMixing task;
  task.topics = arguments.size("topics");
  task.iterations = arguments.size("iterations");
  task.bags = readBags(arguments, task.topics);
  task.priors = arguments.doubles("priors", {1});
  task.wordTopics =
      static_cast<float*>(arguments.array("wordTopics", napi_float32_array, {task.bags.wordCount, topicStride(task.topics)}));
  task.mixtures = static_cast<float*>(arguments.array("mixtures", napi_float32_array, {task.bags.documents, task.topics}));
  return arguments.run([&](const Kernels& kernels) { return kernels.mixTopics(task); });
}

napi_value fitUsers(napi_env env, napi_callback_info info) {
  Arguments arguments(env, info);
  UserFitting task;
  task.dimensions = arguments.size("dimensions");
  const size_t itemCount = arguments.lengthOf("itemShares");
  const Indices items = readIndices(arguments, "items", itemCount);
  const Indices offsets = readOffsets(arguments, items.count);
  const Indices order = readIndices(arguments, "order", offsets.count);
  task.items = items.values;
  task.offsets = offsets.values;
  task.order = order.values;
  task.visits = order.count;
  task.ratings = static_cast<float*>(arguments.array("ratings", napi_float32_array, {items.count}));
  task.rates = arguments.doubles("rates", {5});
  task.itemShares = arguments.doubles("itemShares", {itemCount});
  task.itemRows = arguments.doubles("itemRows", {itemCount, task.dimensions + ITEM_EXTRAS});
  task.userRows = arguments.doubles("userRows", {offsets.count, task.dimensions + 2});
  return arguments.run([&](const Kernels& kernels) { return kernels.fitUsers(task); });
}

}  // namespace

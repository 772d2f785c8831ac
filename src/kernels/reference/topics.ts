/** Every step is rounded to float32, and topic k is summed in lane k mod TOPIC_LANES, as the vector code does. */
import { TOPIC_LANES, topicStride, type TopicMixing, type TopicSampling } from '../topic-tasks.ts';

const { fround } = Math;

/** The draw in [0, 1) that belongs to a 32-bit counter. */
function uniformAt(counter: number): number {
  let bits = Math.imul(counter ^ (counter >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return (bits >>> 8) / 2 ** 24;
}

class Sampler {
  readonly #task: TopicSampling;
  readonly #stride: number;
  readonly #documentTopics: Int32Array;
  /** 1 / a topic's total, as of the start of the document. 0 in the padding. */
  readonly #inverseTotals: Float32Array;
  /** Running sums of the topics' weights within each lane, and where each lane starts in the whole. */
  readonly #sums: Float32Array;
  readonly #laneStarts = new Float32Array(TOPIC_LANES + 1);
  #counter: number;

  constructor(task: TopicSampling) {
    this.#task = task;
    this.#stride = topicStride(task.topics);
    this.#documentTopics = new Int32Array(this.#stride);
    this.#inverseTotals = new Float32Array(this.#stride);
    this.#sums = new Float32Array(this.#stride);
    this.#counter = task.seed;
  }

  visit(document: number): void {
    const { offsets, words, counts, assignments, draws, wordTopics, topicTotals, priors } = this.#task;
    const [start, end] = [offsets[document]!, offsets[document + 1]!];
    const documentTopics = this.#documentTopics.fill(0);
    for (let slot = start * draws; slot < end * draws; slot++) {
      documentTopics[assignments[slot]!]! += counts[Math.floor(slot / draws)]!;
    }
    const smoothing = priors[1]! * (wordTopics.length / this.#stride);
    for (let topic = 0; topic < topicTotals.length; topic++) {
      this.#inverseTotals[topic] = 1 / (topicTotals[topic]! + smoothing);
      topicTotals[topic]! -= documentTopics[topic]!;
    }
    for (let entry = start; entry < end; entry++) {
      const row = words[entry]! * this.#stride;
      this.#count(entry, row, -counts[entry]!);
      this.#weigh(row);
      for (let draw = 0; draw < draws; draw++) assignments[entry * draws + draw] = this.#draw();
      this.#count(entry, row, counts[entry]!);
    }
    for (let topic = 0; topic < topicTotals.length; topic++) topicTotals[topic]! += documentTopics[topic]!;
  }

  #count(entry: number, row: number, amount: number): void {
    const { assignments, draws, wordTopics } = this.#task;
    for (let slot = entry * draws; slot < (entry + 1) * draws; slot++) {
      this.#documentTopics[assignments[slot]!]! += amount;
      wordTopics[row + assignments[slot]!]! += amount;
    }
  }

  #weigh(row: number): void {
    const { wordTopics, priors } = this.#task;
    const alpha = fround(priors[0]!);
    const beta = fround(priors[1]!);
    for (let lane = 0; lane < TOPIC_LANES; lane++) {
      let sum = 0;
      for (let topic = lane; topic < this.#stride; topic += TOPIC_LANES) {
        const inDocument = fround(fround(this.#documentTopics[topic]!) + alpha);
        const ofWord = fround(fround(fround(wordTopics[row + topic]!) + beta) * this.#inverseTotals[topic]!);
        sum = fround(sum + fround(inDocument * ofWord));
        this.#sums[topic] = sum;
      }
      this.#laneStarts[lane + 1] = this.#laneStarts[lane]! + sum;
    }
  }

  #draw(): number {
    const starts = this.#laneStarts;
    this.#counter = (this.#counter + 0x9e3779b9) | 0;
    const point = fround(uniformAt(this.#counter) * starts[TOPIC_LANES]!);
    let lane = 0;
    for (let next = 1; next < TOPIC_LANES; next++) lane += Number(starts[next]! <= point);
    const rest = fround(point - starts[lane]!);
    let topic = lane;
    for (let passed = lane; passed < this.#stride; passed += TOPIC_LANES) {
      topic += TOPIC_LANES * Number(this.#sums[passed]! <= rest);
    }
    // Rounding may carry a point past the end of its lane.
    return Math.min(topic, this.#task.topics - 1);
  }
}

export function sampleTopics(task: TopicSampling): void {
  const sampler = new Sampler(task);
  for (const document of task.order) sampler.visit(document);
}

function dotInLanes(mixture: Float32Array, wordTopics: Float32Array, row: number): number {
  let total = 0;
  for (let lane = 0; lane < TOPIC_LANES; lane++) {
    let sum = 0;
    for (let topic = lane; topic < mixture.length; topic += TOPIC_LANES) {
      sum = fround(sum + fround(mixture[topic]! * wordTopics[row + topic]!));
    }
    total = fround(total + sum);
  }
  return total;
}

function mixDocument(task: TopicMixing, start: number, end: number): Float32Array {
  const { topics, words, counts, wordTopics, iterations } = task;
  const alpha = task.priors[0]!;
  const stride = topicStride(topics);
  const mixture = new Float32Array(stride).fill(1 / topics, 0, topics);
  const pulls = new Float32Array(stride);
  const total = counts.subarray(start, end).reduce((sum, count) => sum + count, topics * alpha);
  for (let iteration = 0; iteration < iterations; iteration++) {
    pulls.fill(0);
    for (let entry = start; entry < end; entry++) {
      const row = words[entry]! * stride;
      const factor = fround(fround(counts[entry]!) / dotInLanes(mixture, wordTopics, row));
      for (let topic = 0; topic < stride; topic++) pulls[topic]! += fround(factor * wordTopics[row + topic]!);
    }
    for (let topic = 0; topic < topics; topic++) {
      mixture[topic] = (alpha + mixture[topic]! * pulls[topic]!) / total;
    }
  }
  return mixture.subarray(0, topics);
}

export function mixTopics(task: TopicMixing): void {
  const { offsets, mixtures, topics } = task;
  for (let document = 0; document + 1 < offsets.length; document++) {
    mixtures.set(mixDocument(task, offsets[document]!, offsets[document + 1]!), document * topics);
  }
}

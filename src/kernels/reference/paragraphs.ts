/** Paragraph vectors, rounded to float32 at every step, with entry i of a product summed in lane i mod 8. */
import {
  CURVE_REACH,
  CURVE_STEPS,
  NOISE_POOL,
  outputWidth,
  PARAGRAPH_LANES,
  PREDICTORS,
  TARGET_GROUP,
  USES_PER_NOISE_WORD,
  type ParagraphFitting,
} from '../paragraph-tasks.ts';

const { fround } = Math;
const TWO_TO_32 = 2 ** 32;

/** The sign is 1 where the row's score should be high, and −1 where low. */
interface Target {
  row: number;
  sign: number;
}

export function fitParagraphs(task: ParagraphFitting): void {
  new Fitter(task).run();
}

export function addScaled(target: Float32Array, source: Float32Array, factor: number): void {
  for (let at = 0; at < target.length; at++) target[at]! += fround(source[at]! * factor);
}

const lanes = new Float32Array(PARAGRAPH_LANES);

export function product(left: Float32Array, right: Float32Array): number {
  lanes.fill(0);
  for (let at = 0; at < left.length; at++) lanes[at % PARAGRAPH_LANES]! += fround(left[at]! * right[at]!);
  for (let half = PARAGRAPH_LANES / 2; half >= 1; half /= 2) {
    for (let lane = 0; lane < half; lane++) lanes[lane]! += lanes[lane + half]!;
  }
  return lanes[0]!;
}

class Fitter {
  readonly #task: ParagraphFitting;
  readonly #learns: boolean;
  readonly #hidden: Float32Array;
  readonly #error: Float32Array;
  #counter = 0;
  #pool: number[] = [];
  #replacements = 0;
  /** The words of the current document that count in this pass. */
  #kept: number[] = [];
  #loss = 0;
  #predictions = 0;

  constructor(task: ParagraphFitting) {
    this.#task = task;
    this.#learns = task.inferencePasses === 0;
    this.#hidden = new Float32Array(outputWidth(task));
    this.#error = new Float32Array(outputWidth(task));
  }

  run(): void {
    const { order, inferencePasses, firstStep, lastStep, loss } = this.#task;
    const stepAt = (share: number) => fround(firstStep + (lastStep - firstStep) * share);
    for (const [visit, document] of order.entries()) {
      if (visit === 0 || !this.#learns) this.#restartDraws();
      if (this.#learns) this.#fit(document, stepAt(visit / order.length));
      for (let pass = 0; pass < inferencePasses; pass++) this.#fit(document, stepAt(pass / inferencePasses));
    }
    loss[0]! += this.#loss;
    loss[1]! += this.#predictions;
  }

  #draw(): number {
    this.#counter = (this.#counter + 0x9e3779b9) >>> 0;
    let bits = Math.imul(this.#counter ^ (this.#counter >>> 16), 0x7feb352d);
    bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
    return (bits ^ (bits >>> 16)) >>> 0;
  }

  #drawNoise(): number {
    const { noise, keepShares } = this.#task;
    const scaled = this.#draw() * keepShares.length;
    const slot = Math.floor(scaled / TWO_TO_32);
    return scaled >>> 0 < noise[2 * slot]! ? slot : noise[2 * slot + 1]!;
  }

  #drawFromPool(index: number): number {
    if (index % USES_PER_NOISE_WORD === 0) this.#pool[this.#replacements++ % NOISE_POOL] = this.#drawNoise();
    return this.#pool[this.#draw() % NOISE_POOL]!;
  }

  #drawRadius(): number {
    return 1 + Math.floor((this.#draw() * this.#task.window) / TWO_TO_32);
  }

  #restartDraws(): void {
    this.#counter = this.#task.seed;
    if (this.#learns && this.#task.negative > 0) {
      this.#pool = Array.from({ length: NOISE_POOL }, () => this.#drawNoise());
    }
  }

  #fit(document: number, step: number): void {
    const { predictor, stride, offsets, words, vectors, keepShares } = this.#task;
    const vector = vectors.subarray(document * stride, (document + 1) * stride);
    const hasWindow = predictor > PREDICTORS.documentAndSkipGram;
    // With no window to thin, inference can weigh a frequent word instead of drawing lots for it.
    const weighs = !this.#learns && !hasWindow;
    this.#kept = Array.from(words.subarray(offsets[document], offsets[document + 1])).filter(
      (word) => weighs || keepShares[word]! >= 1 || this.#draw() >>> 8 < keepShares[word]! * 2 ** 24,
    );
    for (const [centre, word] of this.#kept.entries()) {
      if (hasWindow) {
        this.#predictFromWindow(vector, centre, step);
        continue;
      }
      if (this.#learns && predictor === PREDICTORS.documentAndSkipGram) this.#skipGram(centre, step);
      this.#predict(vector, word, weighs ? fround(step * keepShares[word]!) : step);
      addScaled(vector, this.#error, 1);
    }
  }

  #placesAround(centre: number, radius: number): number[] {
    const places: number[] = [];
    const end = Math.min(this.#kept.length, centre + radius + 1);
    for (let place = Math.max(0, centre - radius); place < end; place++) {
      if (place !== centre) places.push(place);
    }
    return places;
  }

  #wordVector(place: number): Float32Array {
    const { wordVectors, stride } = this.#task;
    return wordVectors.subarray(this.#kept[place]! * stride, (this.#kept[place]! + 1) * stride);
  }

  #teachWord(place: number, change: Float32Array, factor: number): void {
    const word = this.#kept[place]!;
    this.#task.touchedWords[word] = 1;
    if (!this.#task.lockedWords[word]) addScaled(this.#wordVector(place), change, factor);
  }

  #skipGram(centre: number, step: number): void {
    for (const place of this.#placesAround(centre, this.#drawRadius())) {
      this.#predict(this.#wordVector(place), this.#kept[centre]!, step);
      this.#teachWord(place, this.#error, 1);
    }
  }

  /** As in gensim, a mean hands each input the whole error, and a sum hands each a share. */
  #predictFromWindow(vector: Float32Array, centre: number, step: number): void {
    const { predictor, window, stride } = this.#task;
    const joins = predictor === PREDICTORS.concatenate;
    const places = this.#placesAround(centre, joins ? window : this.#drawRadius());
    const partFor = (whole: Float32Array, place: number) => {
      const slot = joins ? place - centre + window + Number(place < centre) : 0;
      return whole.subarray(slot * stride, (slot + 1) * stride);
    };
    const share = fround(1 / (places.length + 1));
    const inward = predictor === PREDICTORS.mean ? share : 1;
    const outward = predictor === PREDICTORS.sum ? share : 1;
    addScaled(this.#hidden.fill(0).subarray(0, stride), vector, inward);
    for (const place of places) addScaled(partFor(this.#hidden, place), this.#wordVector(place), inward);
    this.#predict(this.#hidden, this.#kept[centre]!, step);
    addScaled(vector, this.#error, outward);
    if (this.#learns) {
      for (const place of places) this.#teachWord(place, partFor(this.#error, place), outward);
    }
  }

  #targetsFor(word: number): Target[] {
    const { negative, parents, keepShares } = this.#task;
    const targets = negative > 0 ? [{ row: word, sign: 1 }] : [];
    for (let index = 0; index < negative; index++) {
      const row = this.#learns ? this.#drawFromPool(index) : this.#drawNoise();
      if (row !== word) targets.push({ row, sign: -1 });
    }
    const firstInnerRow = negative > 0 ? keepShares.length : 0;
    for (let node = word; node < parents.length; node = keepShares.length + (parents[node]! >>> 1)) {
      targets.push({ row: firstInnerRow + (parents[node]! >>> 1), sign: 1 - 2 * (parents[node]! % 2) });
    }
    return targets;
  }

  /** Steps the output rows towards `word`, and leaves the step that `input` should take in the error. */
  #predict(input: Float32Array, word: number, step: number): void {
    const targets = this.#targetsFor(word);
    this.#error.fill(0);
    for (let start = 0; start < targets.length; start += TARGET_GROUP) {
      this.#stepGroup(targets.slice(start, start + TARGET_GROUP), input, step);
    }
    if (this.#learns) this.#predictions++;
  }

  #stepGroup(targets: Target[], input: Float32Array, step: number): void {
    const { outputs, curve, touchedOutputs } = this.#task;
    const rows = targets.map(({ row }) => outputs.subarray(row * input.length, (row + 1) * input.length));
    let groupLoss = 0;
    const factors = targets.map(({ sign }, index) => {
      const score = product(input, rows[index]!) * sign;
      const place = fround(score + CURVE_REACH) * (CURVE_STEPS / (2 * CURVE_REACH));
      const point = 2 * Math.min(place > 0 ? Math.floor(place) : 0, CURVE_STEPS - 1);
      groupLoss = fround(groupLoss + curve[point + 1]!);
      return fround(curve[point]! * step * sign);
    });
    for (const [index, row] of rows.entries()) {
      addScaled(this.#error, row, factors[index]!);
      if (!this.#learns) continue;
      addScaled(row, input, factors[index]!);
      touchedOutputs[targets[index]!.row] = 1;
    }
    if (this.#learns) this.#loss += groupLoss;
  }
}

/** Weights and steps are float32 here, for speed, so every operation on them is rounded as the native code's is. */
import { LOSS_CODES, type Descent, type LinearRows } from '../linear-tasks.ts';

const round = Math.fround;

export function margins(task: LinearRows & { margins: Float32Array }): void {
  for (let row = 0; row < task.offsets.length - 1; row++) {
    findMargins(task, row, task.margins.subarray(row * task.stride));
  }
}

export function descend(task: LinearRows & Descent): void {
  const { order, firstStep, lastStep, weight, penalties } = task;
  const slopes = new Float32Array(task.stride);
  for (const [visit, row] of order.entries()) {
    findMargins(task, row, slopes);
    findSlopes(task, slopes.subarray(0, task.outputs), task.targets[row]!);
    const energy = slopes.subarray(0, task.outputs).reduce((sum, slope) => sum + slope * slope, 0);
    if (energy < task.leastEnergy && penalties.length === 0) continue;
    const stepSize = firstStep + ((lastStep - firstStep) * visit) / order.length;
    moveWeights(task, row, slopes, { energy: round(weight * energy), rate: round(weight * stepSize) });
  }
}

function findMargins(
  { offsets, indices, values, weights, stride }: LinearRows,
  row: number,
  found: Float32Array,
): void {
  const [start, end] = [offsets[row]!, offsets[row + 1]!];
  for (let output = 0; output < stride; output++) {
    let [even, odd] = [0, 0];
    for (let entry = start; entry < end; entry++) {
      const product = round(weights[indices[entry]! * stride + output]! * values[entry]!);
      if ((entry - start) % 2 === 0) even = round(even + product);
      else odd = round(odd + product);
    }
    found[output] = even + odd;
  }
}

/** e to a power of at most 0, to six digits. Math.exp differs from one library to the next in its last bit. */
function expOfNegative(power: number): number {
  const small = (power > -32 ? power : -32) / 64;
  let result = 1;
  for (let term = 7; term >= 1; term--) result = 1 + result * (small * (1 / term));
  for (let squaring = 0; squaring < 6; squaring++) result *= result;
  return result;
}

/** Turns a row's margins into the slopes of its loss. */
function findSlopes({ loss, outputs }: Descent, slopes: Float32Array, target: number): void {
  const margin = slopes[0]!;
  if (loss === LOSS_CODES.squared) {
    slopes[0] = margin - target;
  } else if (loss === LOSS_CODES.hinge) {
    for (let output = 0; output < outputs; output++) {
      const sign = target === (outputs === 1 ? 1 : output) ? 1 : -1;
      slopes[output] = sign * slopes[output]! < 1 ? -sign : 0;
    }
  } else if (outputs === 1) {
    const small = expOfNegative(-Math.abs(margin));
    slopes[0] = (margin > 0 ? 1 : small) / (1 + small) - target;
  } else {
    softmaxSlopes(slopes, target);
  }
}

function softmaxSlopes(slopes: Float32Array, target: number): void {
  const highest = slopes.reduce((most, margin) => (margin > most ? margin : most));
  const powers = slopes.map((margin) => expOfNegative(margin - highest));
  const total = powers.reduce((sum, power) => sum + power, 0);
  for (const [output, power] of powers.entries()) slopes[output] = power / total - Number(output === target);
}

function moveWeights(
  { offsets, indices, values, weights, stride, squares, penalties }: LinearRows & Descent,
  row: number,
  slopes: Float32Array,
  { energy, rate }: { energy: number; rate: number },
): void {
  for (let entry = offsets[row]!; entry < offsets[row + 1]!; entry++) {
    const [feature, value] = [indices[entry]!, values[entry]!];
    squares[feature]! += round(energy * round(value * value));
    const step = round(rate / round(Math.sqrt(squares[feature]!)));
    const keep = penalties.length > 0 ? round(1 / round(1 + round(step * penalties[feature]!))) : 1;
    const length = round(step * value);
    for (let output = 0; output < stride; output++) {
      const place = feature * stride + output;
      weights[place] = round(weights[place]! - round(slopes[output]! * length)) * keep;
    }
  }
}

/** Each entry keeps its own state, so an entry that a gradient leaves out does not move. */
import type { Optimizer } from '../types.ts';
import type { Cells } from '../values.ts';
import type { StepOptions } from '../wire/messages.ts';
import type { Block, Span } from './block.ts';

type SettingsOf<Name extends string> = Extract<Optimizer, Record<Name, unknown>>[Name];

/** The gradient of the span's entry i is `scale × values[offset + i]`. */
interface Gradient {
  values: Cells;
  offset: number;
  scale: number;
}

type Descend = (span: Span, values: Cells, offset: number) => void;

export function descentOf({ layout }: Block, { stepSize, scale = 1 }: StepOptions): Descend {
  const optimizer = layout.optimizer!;
  function using<Settings extends { stepSize: number }>(
    step: (span: Span, gradient: Gradient, settings: Settings) => void,
    settings: Settings,
  ): Descend {
    const chosen = { ...settings, stepSize: stepSize ?? settings.stepSize };
    return (span, values, offset) => step(span, { values, offset, scale }, chosen);
  }
  if ('sgd' in optimizer) return using(sgd, optimizer.sgd);
  if ('momentum' in optimizer) return using(sgdWithMomentum, optimizer.momentum);
  if ('adagrad' in optimizer) return using(adagrad, optimizer.adagrad);
  if ('adam' in optimizer) return using(adam, optimizer.adam);
  return using(ftrl, optimizer.ftrl);
}

function shrink(value: number, amount: number): number {
  return Math.abs(value) <= amount ? 0 : value - Math.sign(value) * amount;
}

function sgd(span: Span, { values, offset, scale }: Gradient, settings: SettingsOf<'sgd'>): void {
  const { stepSize, l1 = 0, l2 = 0 } = settings;
  const { start, count, positions } = span;
  const weights = span.planes[0]!;
  for (let at = 0; at < count; at++) {
    const cell = start + (positions ? positions[at]! : at);
    const weight = weights[cell]! - stepSize * (scale * values[offset + at]! + l2 * weights[cell]!);
    weights[cell] = l1 > 0 ? shrink(weight, stepSize * l1) : weight;
  }
}

function sgdWithMomentum(
  span: Span,
  { values, offset, scale }: Gradient,
  settings: SettingsOf<'momentum'>,
): void {
  const { stepSize, l2 = 0, momentum = 0.9, nesterov = false } = settings;
  const { start, count, positions } = span;
  const [weights, velocities] = span.planes as [Cells, Cells];
  for (let at = 0; at < count; at++) {
    const cell = start + (positions ? positions[at]! : at);
    const slope = scale * values[offset + at]! + l2 * weights[cell]!;
    const velocity = flushed(momentum * velocities[cell]! + slope);
    velocities[cell] = velocity;
    weights[cell]! -= stepSize * (nesterov ? slope + momentum * velocity : velocity);
  }
}

function adagrad(span: Span, { values, offset, scale }: Gradient, settings: SettingsOf<'adagrad'>): void {
  const { stepSize, l2 = 0, epsilon = 1e-10 } = settings;
  const { start, count, positions } = span;
  const [weights, squares] = span.planes as [Cells, Cells];
  for (let at = 0; at < count; at++) {
    const cell = start + (positions ? positions[at]! : at);
    const slope = scale * values[offset + at]! + l2 * weights[cell]!;
    const sum = squares[cell]! + slope * slope;
    squares[cell] = sum;
    weights[cell]! -= (stepSize * slope) / (Math.sqrt(sum) + epsilon);
  }
}

function adam(span: Span, { values, offset, scale }: Gradient, settings: SettingsOf<'adam'>): void {
  const { stepSize, l2 = 0, beta1 = 0.9, beta2 = 0.999, epsilon = 1e-8, weightDecay = 0 } = settings;
  const { start, count, positions } = span;
  const [weights, means, squares, steps] = span.planes as [Cells, Cells, Cells, Cells];
  const kept = 1 - stepSize * weightDecay;
  // Neighbours have mostly taken the same number of steps, so the bias corrections are seldom worked out.
  let correctedStep = 0;
  let meanFactor = 0;
  let rootFactor = 0;
  for (let at = 0; at < count; at++) {
    const cell = start + (positions ? positions[at]! : at);
    const step = steps[cell]! + 1;
    if (step !== correctedStep) {
      correctedStep = step;
      meanFactor = stepSize / (1 - beta1 ** step);
      rootFactor = 1 / Math.sqrt(1 - beta2 ** step);
    }
    const slope = scale * values[offset + at]! + l2 * weights[cell]!;
    const mean = flushed(beta1 * means[cell]! + (1 - beta1) * slope);
    const square = flushed(beta2 * squares[cell]! + (1 - beta2) * slope * slope);
    steps[cell] = step;
    means[cell] = mean;
    squares[cell] = square;
    weights[cell] = kept * weights[cell]! - (meanFactor * mean) / (Math.sqrt(square) * rootFactor + epsilon);
  }
}

/** FTRL-Proximal, with `stepSize` as its alpha. */
function ftrl(span: Span, { values, offset, scale }: Gradient, settings: SettingsOf<'ftrl'>): void {
  const { stepSize, beta = 1, l1 = 0, l2 = 0 } = settings;
  const { start, count, positions } = span;
  const [weights, sums, squares] = span.planes as [Cells, Cells, Cells];
  for (let at = 0; at < count; at++) {
    const cell = start + (positions ? positions[at]! : at);
    const slope = scale * values[offset + at]!;
    const square = squares[cell]! + slope * slope;
    const root = Math.sqrt(square);
    const sum = sums[cell]! + slope - (weights[cell]! * (root - Math.sqrt(squares[cell]!))) / stepSize;
    sums[cell] = sum;
    squares[cell] = square;
    weights[cell] = Math.abs(sum) <= l1 ? 0 : -shrink(sum, l1) / ((beta + root) / stepSize + l2);
  }
}

/** A state that decays for long would end among float32's subnormal numbers, which are slow. */
function flushed(value: number): number {
  return Math.abs(value) < 1e-37 ? 0 : value;
}

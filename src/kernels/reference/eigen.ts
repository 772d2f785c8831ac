// Householder reflections make the matrix tridiagonal; QR steps with Wilkinson's shift then make it diagonal.

const MOST_STEPS_PER_VALUE = 60;
/** Entries of a matrix scaled to 1 whose squares would lose precision, and that cannot matter. */
const NEGLIGIBLE = 1e-100;

interface Tridiagonal {
  diagonal: Float64Array;
  /** Entry i joins i and i + 1. */
  beside: Float64Array;
  /** The rows that the steps so far have made of the identity. */
  vectors: Float64Array[];
}

export function eigen({ matrix, values }: { matrix: Float64Array; values: Float64Array }): void {
  const size = values.length;
  const scale = matrix.reduce((largest, entry) => Math.max(largest, Math.abs(entry)), 0) || 1;
  const rowsOf = (entries: Float64Array): Float64Array[] =>
    Array.from({ length: size }, (_, row) => entries.subarray(row * size, (row + 1) * size));
  const work = rowsOf(matrix.map((entry) => entry / scale));
  matrix.fill(0);
  const form = { diagonal: values, beside: new Float64Array(size), vectors: rowsOf(matrix) };
  tridiagonalize(work, form);
  gatherReflections(work, form.vectors);
  diagonalize(form);
  for (let index = 0; index < size; index++) values[index]! *= scale;
}

function addScaled(target: Float64Array, factor: number, source: Float64Array, from: number): void {
  for (let entry = from; entry < target.length; entry++) target[entry]! += factor * source[entry]!;
}

function dot(left: Float64Array, right: Float64Array, from: number): number {
  let total = 0;
  for (let entry = from; entry < left.length; entry++) total += left[entry]! * right[entry]!;
  return total;
}

/** Leaves in each row, right of the diagonal, the vector v of its reflection I − v·vᵀ. */
function tridiagonalize(work: Float64Array[], { diagonal, beside }: Tridiagonal): void {
  const size = work.length;
  const image = new Float64Array(size);
  for (const [step, mirror] of work.entries()) {
    const from = step + 1;
    diagonal[step] = mirror[step]!;
    const length = Math.sqrt(dot(mirror, mirror, from));
    if (length < NEGLIGIBLE) {
      mirror.fill(0, from);
      continue;
    }
    beside[step] = mirror[from]! > 0 ? -length : length;
    const norm = Math.sqrt(length * (length + Math.abs(mirror[from]!)));
    mirror[from]! -= beside[step];
    for (let entry = from; entry < size; entry++) mirror[entry]! /= norm;
    image.fill(0);
    for (let row = from; row < size; row++) addScaled(image, mirror[row]!, work[row]!, from);
    addScaled(image, -dot(mirror, image, from) / 2, mirror, from);
    for (let row = from; row < size; row++) {
      const entries = work[row]!;
      for (let column = from; column < size; column++) {
        entries[column]! -= mirror[row]! * image[column]! + image[row]! * mirror[column]!;
      }
    }
  }
}

function gatherReflections(work: Float64Array[], vectors: Float64Array[]): void {
  const size = work.length;
  const image = new Float64Array(size);
  for (let step = size - 1; step >= 0; step--) {
    const from = step + 1;
    const mirror = work[step]!;
    vectors[step]![step] = 1;
    image.fill(0);
    for (let row = from; row < size; row++) addScaled(image, mirror[row]!, vectors[row]!, from);
    for (let row = from; row < size; row++) addScaled(vectors[row]!, -mirror[row]!, image, from);
  }
  for (let row = 0; row < size; row++) {
    for (let column = 0; column < row; column++) {
      [vectors[row]![column], vectors[column]![row]] = [vectors[column]![row]!, vectors[row]![column]!];
    }
  }
}

function diagonalize(form: Tridiagonal): void {
  const isJoined = (index: number): boolean => Math.abs(form.beside[index]!) > Number.EPSILON;
  let stepsLeft = MOST_STEPS_PER_VALUE * form.diagonal.length;
  for (let last = form.diagonal.length - 1; last > 0; last--) {
    while (isJoined(last - 1)) {
      if (stepsLeft-- === 0) throw new RangeError('eigen: the values do not converge');
      let first = last - 1;
      while (first > 0 && isJoined(first - 1)) first--;
      shiftedStep(form, first, last);
    }
  }
}

/** Chases one bulge from `first` down to `last` with plane rotations. */
function shiftedStep({ diagonal, beside, vectors }: Tridiagonal, first: number, last: number): void {
  const halfGap = (diagonal[last - 1]! - diagonal[last]!) / 2;
  const coupling = beside[last - 1]! * beside[last - 1]!;
  const root = Math.sqrt(halfGap * halfGap + coupling);
  const shift = diagonal[last]! - coupling / (halfGap < 0 ? halfGap - root : halfGap + root);
  let lead = diagonal[first]! - shift;
  let bulge = beside[first]!;
  for (let index = first; index < last; index++) {
    const radius = Math.sqrt(lead * lead + bulge * bulge);
    if (radius < NEGLIGIBLE) return;
    const cosine = lead / radius;
    const sine = bulge / radius;
    if (index > first) beside[index - 1] = radius;
    const mixed = sine * (diagonal[index + 1]! - diagonal[index]!) + 2 * cosine * beside[index]!;
    diagonal[index]! += sine * mixed;
    diagonal[index + 1]! -= sine * mixed;
    lead = cosine * mixed - beside[index]!;
    beside[index] = lead;
    if (index + 1 < last) {
      bulge = sine * beside[index + 1]!;
      beside[index + 1]! *= cosine;
    }
    rotate(vectors[index]!, vectors[index + 1]!, cosine, sine);
  }
}

function rotate(upper: Float64Array, lower: Float64Array, cosine: number, sine: number): void {
  for (let entry = 0; entry < upper.length; entry++) {
    const above = upper[entry]!;
    upper[entry] = cosine * above + sine * lower[entry]!;
    lower[entry] = cosine * lower[entry]! - sine * above;
  }
}

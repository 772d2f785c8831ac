/** The windows that convolution and pooling slide over an image. */
import type { LayerSettings } from '../../../api/neural-layers.ts';
import { alignedFloats } from '../../../kernels/aligned.ts';
import { kernels } from '../../../kernels/choose-kernels.ts';
import { firstRows, offsetsOf, rowMajor, type Axis, type Matrix } from '../../../kernels/matrix.ts';
import { LayerMismatch, requireImage, shapeText, type Shape, type Signal, type Wiring } from './layer.ts';

type Pair = [height: number, width: number];

export interface WindowGeometry {
  channels: number;
  image: Pair;
  kernel: Pair;
  stride: Pair;
  padding: Pair;
  /** How many windows there are, down and across. */
  counts: Pair;
}

function pairOf(extent: number | number[]): Pair {
  return typeof extent === 'number' ? [extent, extent] : (extent as Pair);
}

export function geometryOf(
  settings: LayerSettings<'maxPool2d'>,
  input: Shape,
  defaultStride: number | number[],
): WindowGeometry {
  const [channels, ...image] = requireImage(input);
  const kernel = pairOf(settings.kernel);
  const stride = pairOf(settings.stride ?? defaultStride);
  const padding = pairOf(settings.padding ?? 0);
  const counts = image.map(
    (side, axis) => Math.floor((side + 2 * padding[axis]! - kernel[axis]!) / stride[axis]!) + 1,
  );
  if (counts.some((count) => count < 1)) {
    throw new LayerMismatch(
      `has a kernel of ${kernel.join(' × ')}, which is larger than its input ${shapeText(input)}. ` +
        'Use a smaller kernel, or add padding.',
    );
  }
  return { channels, image, kernel, stride, padding, counts: counts as Pair };
}

/** Reads the input where it lies, or from a padded copy. */
export class Windows {
  /** The places of a window, from its first. Each holds all channels. */
  readonly placeAxes: Axis[];
  readonly #input: Signal;
  readonly #padded: Signal;
  readonly #paddedSize: number;
  readonly #height: number;
  readonly #starts: Uint32Array;
  readonly #perImage: number;
  /** The lines of all images, in the input and in the padded copy. */
  readonly #lines: { plain: Matrix; padded: Matrix } | undefined;

  constructor(geometry: WindowGeometry, { input, capacity }: Wiring, filling: number) {
    const { channels, image, kernel, stride, padding, counts } = geometry;
    const line = (image[1] + 2 * padding[1]) * channels;
    this.#paddedSize = (image[0] + 2 * padding[0]) * line;
    this.#height = image[0];
    this.#perImage = counts[0] * counts[1];
    const images: Axis = [capacity, this.#paddedSize];
    this.#starts = offsetsOf(images, [counts[0], stride[0] * line], [counts[1], stride[1] * channels]);
    this.placeAxes = [
      [kernel[0], line],
      [kernel[1], channels],
    ];
    this.#input = this.#padded = input;
    if (padding[0] + padding[1] === 0) return;

    const values = alignedFloats(capacity * this.#paddedSize).fill(filling);
    this.#padded = { values, gradient: input.gradient && alignedFloats(values.length) };
    const plain = rowMajor(input.values, image[1] * channels);
    const corner = padding[0] * line + padding[1] * channels;
    const rows = offsetsOf(images, [image[0], line]).map((start) => start + corner);
    this.#lines = { plain, padded: { ...plain, values, rows } };
  }

  /** Call it when the input has changed. */
  refresh(rows: number): void {
    if (!this.#lines) return;
    const count = rows * this.#height;
    kernels().copyMatrix({
      source: firstRows(this.#lines.plain, count),
      target: firstRows(this.#lines.padded, count),
    });
  }

  /** A row for each window of the first images. `columns` are offsets from a window's first value. */
  matrix(rows: number, columns: Uint32Array): Matrix {
    return { values: this.#padded.values, rows: this.#starts.subarray(0, rows * this.#perImage), columns };
  }

  /** Sets the input's gradient to what `add` adds to zeros that are laid out as the matrix's values. */
  collectGradient(rows: number, add: (gradient: Float32Array) => void): void {
    const { gradient } = this.#padded;
    if (!gradient) return;
    add(gradient.fill(0, 0, rows * this.#paddedSize));
    if (!this.#lines) return;
    const count = rows * this.#height;
    kernels().copyMatrix({
      source: { ...firstRows(this.#lines.padded, count), values: gradient },
      target: { ...firstRows(this.#lines.plain, count), values: this.#input.gradient! },
    });
  }
}

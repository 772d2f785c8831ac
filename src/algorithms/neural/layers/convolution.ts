/** A convolution is a matrix product whose rows are the input's windows, read where they lie. */
import type { LayerSettings } from '../../../api/neural-layers.ts';
import { kernels } from '../../../kernels/choose-kernels.ts';
import {
  firstRows,
  offsetsOf,
  rowMajor,
  transposeOf,
  type Axis,
  type Matrix,
} from '../../../kernels/matrix.ts';
import type { Layer, LayerDesign, Shape, Wiring } from './layer.ts';
import { addBiasGradient, weightAndBias } from './linear.ts';
import { geometryOf, Windows, type WindowGeometry } from './windows.ts';

/** With fewer channels, a window is too scattered to be a product's right side. */
const LEAST_CHANNELS_TO_PACK = 8;

export function designConvolution(settings: LayerSettings<'conv2d'>, input: Shape): LayerDesign {
  const { out } = settings;
  const geometry = geometryOf(settings, input, 1);
  const { channels, kernel, counts } = geometry;
  // Stored as outputs × height × width × channels.
  const layout: Axis[] = [
    [out, kernel[0] * kernel[1] * channels],
    [channels, 1],
    [kernel[0], kernel[1] * channels],
    [kernel[1], channels],
  ];
  return {
    output: [out, ...counts],
    tensors: weightAndBias({ shape: [out, channels, ...kernel], layout }, settings.bias),
    build: (wiring) => buildConvolution(wiring, geometry, out),
  };
}

function buildConvolution(wiring: Wiring, geometry: WindowGeometry, outputCount: number): Layer {
  const { output } = wiring;
  const { weight, bias } = wiring.tensors;
  const windows = new Windows(geometry, wiring, 0);
  const taps = offsetsOf(...windows.placeAxes, [geometry.channels, 1]);
  const weights = rowMajor(weight!.values, taps.length);
  const outputs = rowMajor(output.values, outputCount);

  function addWeightGradient(patches: Matrix, slopes: Matrix, gradient: Matrix): void {
    if (geometry.channels < LEAST_CHANNELS_TO_PACK) {
      kernels().multiply({
        left: transposeOf(patches),
        right: slopes,
        output: transposeOf(gradient),
        adds: true,
      });
    } else {
      // On the left, the zeros that ReLU and max pooling leave among the slopes cost no time.
      kernels().multiply({ left: transposeOf(slopes), right: patches, output: gradient, adds: true });
    }
  }

  return {
    forward({ rows }) {
      windows.refresh(rows);
      const left = windows.matrix(rows, taps);
      kernels().multiply({
        left,
        right: transposeOf(weights),
        bias: bias?.values,
        output: firstRows(outputs, left.rows.length),
      });
    },
    backward({ rows }) {
      if (rows === 0) return;
      const patches = windows.matrix(rows, taps);
      const slopes = { ...firstRows(outputs, patches.rows.length), values: output.gradient! };
      addBiasGradient(bias, slopes.values.subarray(0, patches.rows.length * outputCount));
      if (weight!.gradient) addWeightGradient(patches, slopes, { ...weights, values: weight!.gradient });
      windows.collectGradient(rows, (values) => {
        kernels().multiply({ left: slopes, right: weights, output: { ...patches, values }, adds: true });
      });
    },
  };
}

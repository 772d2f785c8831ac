import type { LayerSettings } from '../../../api/neural-layers.ts';
import { kernels } from '../../../kernels/choose-kernels.ts';
import { offsetsOf } from '../../../kernels/matrix.ts';
import type { Pooling } from '../../../kernels/network-tasks.ts';
import { LayerMismatch, type Layer, type LayerDesign, type Shape, type Wiring } from './layer.ts';
import { geometryOf, Windows, type WindowGeometry } from './windows.ts';

export function designPooling(
  settings: LayerSettings<'maxPool2d'>,
  input: Shape,
  takesMean: boolean,
): LayerDesign {
  const geometry = geometryOf(settings, input, settings.kernel);
  if (geometry.padding.some((padding, axis) => 2 * padding > geometry.kernel[axis]!)) {
    throw new LayerMismatch('has more padding than half its kernel. Use less.');
  }
  return {
    output: [geometry.channels, ...geometry.counts],
    build: (wiring) => buildPooling(wiring, geometry, takesMean),
  };
}

function buildPooling(wiring: Wiring, geometry: WindowGeometry, takesMean: boolean): Layer {
  const { channels } = geometry;
  const windows = new Windows(geometry, wiring, takesMean ? 0 : -Infinity);
  const places = offsetsOf(...windows.placeAxes);
  function taskOf(rows: number, pooled: Float32Array): Pooling {
    const matrix = windows.matrix(rows, places);
    return {
      windows: matrix,
      channels,
      takesMean,
      pooled: pooled.subarray(0, matrix.rows.length * channels),
    };
  }
  return {
    forward({ rows }) {
      windows.refresh(rows);
      kernels().pool(taskOf(rows, wiring.output.values));
    },
    backward({ rows }) {
      const task = taskOf(rows, wiring.output.gradient!);
      windows.collectGradient(rows, (target) => kernels().poolBackward({ ...task, target }));
    },
  };
}

import type { LayerSettings } from '../../../api/neural-layers.ts';
import { kernels } from '../../../kernels/choose-kernels.ts';
import { firstRows, rowMajor, transposeOf, type Axis } from '../../../kernels/matrix.ts';
import { requireFlat, sizeOf } from './layer.ts';
import type { Layer, LayerDesign, Shape, Signal, TensorDesign, Wiring } from './layer.ts';

export function designLinear({ out, bias }: LayerSettings<'linear'>, input: Shape): LayerDesign {
  const inputs = requireFlat(input);
  // Stored as inputs × outputs, so that an input of 0 lets the kernel pass over a whole row of weights.
  const layout: Axis[] = [
    [out, 1],
    [inputs, out],
  ];
  return {
    output: [out],
    tensors: weightAndBias({ shape: [out, inputs], layout }, bias),
    build: (wiring) => buildLinear(wiring, inputs, out),
  };
}

/** Both start uniform within 1 / √inputs, as in PyTorch. */
export function weightAndBias(
  weight: Omit<TensorDesign, 'initial'>,
  hasBias = true,
): Record<string, TensorDesign> {
  const [outputs, ...inputs] = weight.shape;
  const bound = 1 / Math.sqrt(sizeOf(inputs));
  const initial: TensorDesign['initial'] = (random) => (2 * random.next() - 1) * bound;
  return { weight: { ...weight, initial }, ...(hasBias && { bias: { shape: [outputs!], initial } }) };
}

export function addBiasGradient(bias: Signal | undefined, outputGradient: Float32Array): void {
  if (!bias?.gradient) return;
  const sums = new Float64Array(bias.gradient);
  kernels().sumChannels({ values: outputGradient, sums });
  bias.gradient.set(sums);
}

function buildLinear({ input, output, tensors }: Wiring, inputCount: number, outputCount: number): Layer {
  const { weight, bias } = tensors;
  const inputs = rowMajor(input.values, inputCount);
  const outputs = rowMajor(output.values, outputCount);
  const weights = rowMajor(weight!.values, outputCount);
  return {
    forward({ rows }) {
      kernels().multiply({
        left: firstRows(inputs, rows),
        right: weights,
        bias: bias?.values,
        output: firstRows(outputs, rows),
      });
    },
    backward({ rows }) {
      if (rows === 0) return;
      const slopes = { ...firstRows(outputs, rows), values: output.gradient! };
      addBiasGradient(bias, slopes.values.subarray(0, rows * outputCount));
      if (weight!.gradient) {
        const left = transposeOf(firstRows(inputs, rows));
        kernels().multiply({
          left,
          right: slopes,
          output: { ...weights, values: weight!.gradient },
          adds: true,
        });
      }
      if (input.gradient) {
        const inputSlopes = { ...firstRows(inputs, rows), values: input.gradient };
        kernels().multiply({ left: slopes, right: transposeOf(weights), output: inputSlopes });
      }
    },
  };
}

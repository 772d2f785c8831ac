/** Writes a network as ONNX. It takes flat, unscaled rows, as a CodeJob does. */
import type { LayerKind, LayerSettings } from '../../api/neural-layers.ts';
import { loadCodec } from '../../gang/transport/codec.ts';
import { bytesOf } from '../safetensors.ts';
import { DEFAULT_EPSILON } from './layers/batch-norm.ts';
import { DEFAULT_SLOPE } from './layers/elementwise.ts';
import { sizeOf, type Shape } from './layers/layer.ts';
import { geometryOf } from './layers/windows.ts';
import { depthOfScores, type NeuralModel } from './model.ts';
import { OUTPUT_NAME, type PlannedLayer } from './plan.ts';
import type { Scale } from './scaling.ts';
import { tensorValues } from './tensors.ts';

/** Opset 20 is the first with Gelu. */
const VERSIONS = { irVersion: 9, opsetImport: [{ domain: '', version: 20 }] };
const DATA_TYPES = { float32: 1, int64: 7 };
const ATTRIBUTE_TYPES = { float: 1, integer: 2, integers: 7 };

/** A bare number is an integer. */
type Attributes = Record<string, number | number[] | { float: number }>;

class Graph {
  readonly node: object[] = [];
  readonly initializer: object[] = [];

  /** Gives the name of the node's output. */
  add(opType: string, input: string[], attributes: Attributes = {}, output = `/${this.node.length}`): string {
    const attribute = Object.entries(attributes).map(([name, value]) => {
      if (typeof value === 'number') return { name, type: ATTRIBUTE_TYPES.integer, i: value };
      if (Array.isArray(value)) return { name, type: ATTRIBUTE_TYPES.integers, ints: value };
      return { name, type: ATTRIBUTE_TYPES.float, f: value.float };
    });
    this.node.push({ opType, input, attribute, output: [output] });
    return output;
  }

  constant(name: string, values: Float32Array | BigInt64Array, dims = [values.length]): string {
    const dataType = values instanceof Float32Array ? DATA_TYPES.float32 : DATA_TYPES.int64;
    this.initializer.push({ name, dims, dataType, rawData: bytesOf(values) });
    return name;
  }
}

/** `inputs` are the layer's input, then its tensors. */
type Translate<Kind extends LayerKind> = (
  graph: Graph,
  inputs: string[],
  settings: LayerSettings<Kind>,
  shape: Shape,
) => string;

function plain(opType: string, attributes?: Attributes): (graph: Graph, inputs: string[]) => string {
  return (graph, inputs) => graph.add(opType, inputs, attributes);
}

function windowed(opType: string, attributes?: Attributes) {
  return (graph: Graph, inputs: string[], settings: LayerSettings<'maxPool2d'>, shape: Shape): string => {
    const { kernel, stride, padding } = geometryOf(settings, shape, opType === 'Conv' ? 1 : settings.kernel);
    const pads = [...padding, ...padding];
    return graph.add(opType, inputs, { kernel_shape: kernel, strides: stride, pads, ...attributes });
  };
}

const TRANSLATIONS: { [Kind in LayerKind]: Translate<Kind> } = {
  linear: plain('Gemm', { transB: 1 }),
  conv2d: windowed('Conv'),
  maxPool2d: windowed('MaxPool'),
  avgPool2d: windowed('AveragePool', { count_include_pad: 1 }),
  batchNorm: (graph, inputs, { epsilon = DEFAULT_EPSILON }) =>
    graph.add('BatchNormalization', inputs, { epsilon: { float: epsilon } }),
  dropout: plain('Identity'),
  dropout2d: plain('Identity'),
  embedding: (graph, [input, table]) =>
    graph.add('Gather', [table!, graph.add('Cast', [input!], { to: DATA_TYPES.int64 })]),
  flatten: plain('Flatten'),
  relu: plain('Relu'),
  leakyRelu: (graph, inputs, { slope = DEFAULT_SLOPE }) =>
    graph.add('LeakyRelu', inputs, { alpha: { float: slope } }),
  elu: plain('Elu'),
  gelu: plain('Gelu'),
  silu: (graph, inputs) => graph.add('Mul', [...inputs, graph.add('Sigmoid', inputs)]),
  sigmoid: plain('Sigmoid'),
  tanh: plain('Tanh'),
  softmax: plain('Softmax'),
  logSoftmax: plain('LogSoftmax'),
};

export function writeOnnx(model: NeuralModel): Uint8Array {
  const { plan, weights, classes } = model;
  const graph = new Graph();
  const signals = [preparedInput(graph, model.scale, plan.input)];
  for (const layer of plan.layers) signals.push(addLayer(graph, layer, signals.at(-1)!, weights));
  const output = [port(graph.add('Flatten', [signals.at(-1)!], {}, OUTPUT_NAME), plan.outputSize)];
  if (classes) {
    const scores = graph.add('Flatten', [signals[depthOfScores(model)]!]);
    output.push(port(addProbabilities(graph, scores, plan.outputSize), classes.length));
  }
  const { node, initializer } = graph;
  return loadCodec('onnx.proto', 'covey.onnx.Model').encode({
    ...VERSIONS,
    producerName: 'covey',
    graph: { name: 'network', node, initializer, input: [port('input', sizeOf(plan.input))], output },
    metadataProps: classes ? [{ key: 'classes', value: JSON.stringify(classes) }] : [],
  });
}

function preparedInput(graph: Graph, scale: Scale, shape: Shape): string {
  let signal = 'input';
  if (typeof scale !== 'number') {
    signal = graph.add('Sub', [signal, graph.constant('/centres', Float32Array.from(scale.centres))]);
  }
  if (scale !== 1) {
    const multipliers = Float32Array.from(typeof scale === 'number' ? [scale] : scale.multipliers);
    signal = graph.add('Mul', [signal, graph.constant('/multipliers', multipliers)]);
  }
  if (shape.length === 1) return signal;
  return graph.add('Reshape', [signal, graph.constant('/shape', BigInt64Array.from([-1, ...shape], BigInt))]);
}

function addLayer(graph: Graph, layer: PlannedLayer, signal: string, weights: Float32Array): string {
  const tensors = layer.tensors.map((tensor) =>
    graph.constant(tensor.name, tensorValues(weights, tensor), tensor.shape),
  );
  return (TRANSLATIONS[layer.kind] as Translate<LayerKind>)(
    graph,
    [signal, ...tensors],
    layer.settings,
    layer.input,
  );
}

function addProbabilities(graph: Graph, scores: string, outputSize: number): string {
  if (outputSize > 1) return graph.add('Softmax', [scores], {}, 'probabilities');
  const both = graph.add('Concat', [graph.add('Neg', [scores]), scores], { axis: 1 });
  return graph.add('Sigmoid', [both], {}, 'probabilities');
}

function port(name: string, width: number): object {
  const shape = { dim: [{ dimParam: 'rows' }, { dimValue: width }] };
  return { name, type: { tensorType: { elemType: DATA_TYPES.float32, shape } } };
}

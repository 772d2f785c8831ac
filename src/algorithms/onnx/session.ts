/** One graph, loaded into onnxruntime. */
import type { InferenceSession, Tensor, TensorConstructor } from 'onnxruntime-node';
import { noteActivity } from '../../data/activity.ts';
import { messageOf, UserError } from '../../support/errors.ts';
import type { ModelFiles } from '../algorithm.ts';
import { GRAPH_FILE } from './files.ts';
import type { GraphFacts } from './graph-facts.ts';
import { loadRuntime } from './runtime.ts';

/** An input or output of the graph. */
export interface Port {
  name: string;
  type: Tensor.Type;
  /** The sizes for one row, without the batch's. Undefined where the graph leaves one free. */
  rowShape: (number | undefined)[];
}

export interface Feed {
  port: Port;
  rowShape: number[];
  /** rows × rowShape, row-major. */
  values: Float32Array | Int32Array | string[];
}

const NUMBER_ARRAYS = {
  float32: Float32Array,
  float64: Float64Array,
  int32: Int32Array,
  uint32: Uint32Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int8: Int8Array,
  uint8: Uint8Array,
  bool: Uint8Array,
};

export function isFloat({ type }: Port): boolean {
  return type === 'float32' || type === 'float64';
}

/** Undefined if a size is free. */
export function widthOf({ rowShape }: Port): number | undefined {
  return rowShape.includes(undefined)
    ? undefined
    : rowShape.reduce<number>((width, size) => width * size!, 1);
}

export class Session {
  readonly inputs: Port[];
  /** Only the tensors: onnxruntime gives Node no maps or sequences. */
  readonly outputs: Port[];
  /** Set if the graph takes exactly this many rows at a time. */
  readonly fixedRows: number | undefined;
  /** False for a graph of one row, whose tensors have no axis for a batch. */
  readonly #hasBatchAxis: boolean;
  readonly #session: InferenceSession;
  readonly #Tensor: TensorConstructor;

  static async open(files: ModelFiles, { dataFiles }: GraphFacts): Promise<Session> {
    const runtime = await loadRuntime();
    const options: InferenceSession.SessionOptions = {
      // A rank is a thread, and that is the only parallelism.
      intraOpNumThreads: 1,
      interOpNumThreads: 1,
      logSeverityLevel: 4,
      externalData: dataFiles.map((path) => ({ path, data: weightsIn(files, path) })),
    };
    const session = await runtime.InferenceSession.create(files[GRAPH_FILE]!, options).catch((error) => {
      throw new UserError(
        `onnxruntime cannot load the model: ${messageOf(error)} Export it again, with standard operators.`,
      );
    });
    return new Session(session, runtime.Tensor);
  }

  private constructor(session: InferenceSession, tensorClass: TensorConstructor) {
    this.#session = session;
    this.#Tensor = tensorClass;
    const inputs = session.inputMetadata.filter((input) => input.isTensor);
    const [first] = inputs;
    if (!first || inputs.length < session.inputMetadata.length) {
      throw new UserError('The ONNX model must take tensors, and nothing else. Export it with such inputs.');
    }
    const [firstSize] = first.shape;
    const isFixed = typeof firstSize === 'number';
    this.#hasBatchAxis = !isFixed || first.shape.length > 1 || firstSize === 1 || first.type === 'string';
    if (isFixed) this.fixedRows = this.#hasBatchAxis ? firstSize : 1;
    this.inputs = inputs.map((input) => this.#portOf(input));
    this.outputs = session.outputMetadata
      .filter((output) => output.isTensor)
      .map((output) => this.#portOf(output));
  }

  /** Gives each wanted output, for `rows` rows. */
  async run(feeds: Feed[], rows: number, wanted: Port[]): Promise<Tensor[]> {
    const tensors = Object.fromEntries(feeds.map((feed) => [feed.port.name, this.#tensorOf(feed, rows)]));
    const names = wanted.map(({ name }) => name);
    const results = await this.#session.run(tensors, names, { logSeverityLevel: 4 }).catch((error) => {
      throw new UserError(
        `The ONNX model fails on these rows: ${messageOf(error)} Give rows like those it was made for.`,
      );
    });
    noteActivity();
    return names.map((name) => {
      const tensor = results[name]!;
      if (rows === 1 || tensor.dims[0] === rows) return tensor;
      throw new UserError(
        `The ONNX model's output "${name}" has the shape [${tensor.dims.join(', ')}] for ${rows} rows, ` +
          'so it is not one answer for each. Choose another output with layer.',
      );
    });
  }

  #portOf({ name, type, shape }: InferenceSession.TensorValueMetadata): Port {
    if (!(type in NUMBER_ARRAYS) && !['int64', 'uint64', 'string'].includes(type)) {
      throw new UserError(
        `The ONNX model's "${name}" is ${type}. Export it with float32 inputs and outputs.`,
      );
    }
    const sizes = shape.map((size) => (typeof size === 'number' ? size : undefined));
    // A graph may leave the whole shape unsaid.
    if (sizes.length === 0) return { name, type, rowShape: [undefined] };
    return { name, type, rowShape: this.#hasBatchAxis ? sizes.slice(1) : sizes };
  }

  #tensorOf({ port, rowShape, values }: Feed, rows: number): Tensor {
    const shape = this.#hasBatchAxis ? [rows, ...rowShape] : rowShape;
    if (Array.isArray(values)) return new this.#Tensor('string', values, shape);
    return new this.#Tensor(port.type, converted(values, port), shape);
  }
}

function weightsIn(files: ModelFiles, path: string): Uint8Array {
  if (Object.hasOwn(files, path)) return files[path]!;
  throw new UserError(
    `The ONNX model keeps its weights in ${path}, which is not beside it. Copy that file too.`,
  );
}

/** Refuses a value that the port's type would change. */
function converted(values: Float32Array | Int32Array, port: Port): Tensor.DataType {
  const refuse = (value: number): never => {
    throw new UserError(
      `The ONNX model's input "${port.name}" takes ${port.type}, but a row has ${value}. Check input.features.`,
    );
  };
  if (port.type === 'int64' || port.type === 'uint64') {
    const integers = new (port.type === 'int64' ? BigInt64Array : BigUint64Array)(values.length);
    values.forEach((value, at) => (integers[at] = Number.isInteger(value) ? BigInt(value) : refuse(value)));
    return integers;
  }
  const Values = NUMBER_ARRAYS[port.type as keyof typeof NUMBER_ARRAYS];
  if (values instanceof Values) return values;
  const result = new Values(values);
  const changed = result.findIndex((value, at) => value !== values[at]);
  return changed < 0 ? result : refuse(values[changed]!);
}

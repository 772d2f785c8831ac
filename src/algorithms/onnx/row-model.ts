/** A graph that takes a row's features, or its text as it stands. */
import { denseValues, emptyFeatures, type ResultColumn, type RowBatch } from '../../data/rows.ts';
import { UserError } from '../../support/errors.ts';
import type { Model } from '../algorithm.ts';
import { requireDimension, requireTexts } from '../model-input.ts';
import type { Outputs } from './outputs.ts';
import { widthOf, type Feed, type Port, type Session } from './session.ts';

/** A network's inner layers may be far wider than its input, so runs are kept small. */
const MOST_RUN_ROWS = 128;
const MOST_RUN_VALUES = 2 ** 20;

export async function rowModel(session: Session, outputs: Outputs): Promise<Model> {
  const numberPorts = session.inputs.filter((port) => port.type !== 'string');
  const takesText = numberPorts.length < session.inputs.length;
  checkInputs(session.inputs, numberPorts);
  const isFree = numberPorts.some((port) => widthOf(port) === undefined);
  const fixedWidth = isFree ? undefined : numberPorts.reduce((sum, port) => sum + widthOf(port)!, 0);

  async function apply(batch: RowBatch): Promise<ResultColumn[]> {
    const dimension = numberPorts.length === 0 ? 0 : batch.features.dimension;
    if (fixedWidth !== undefined) requireDimension(dimension, fixedWidth);
    const rows = { dimension, values: denseValues(batch), texts: takesText ? requireTexts(batch) : [] };
    const runRows =
      session.fixedRows ?? Math.min(MOST_RUN_ROWS, Math.ceil(MOST_RUN_VALUES / (dimension || 1)));
    const gathering = outputs.gather(batch.count);
    // An empty batch is run too, as one row of padding, to learn its columns.
    for (let first = 0; first < Math.max(1, batch.count); first += runRows) {
      const count = Math.min(runRows, batch.count - first);
      const padded = session.fixedRows ?? Math.max(1, count);
      const tensors = await session.run(
        feedsOf(session.inputs, rows, { first, count, padded }),
        padded,
        outputs.ports,
      );
      gathering.add(
        tensors,
        padded,
        Array.from({ length: count }, (_, row) => first + row),
      );
    }
    return gathering.finish();
  }

  async function findVectorDimension(): Promise<number | undefined> {
    const stated = outputs.vector && widthOf(outputs.vector);
    if (!outputs.vector || stated !== undefined || fixedWidth === undefined) return stated;
    const columns = await apply({
      count: 0,
      positions: new Float64Array(0),
      features: emptyFeatures(fixedWidth),
    });
    return columns.find(({ name }) => name === 'vector')!.width;
  }

  return {
    inputDimension: fixedWidth === 0 ? undefined : fixedWidth,
    vectorDimension: await findVectorDimension(),
    describe: () => ({
      reads: takesText ? 'text' : 'numbers',
      inputs: describePorts(session.inputs),
      outputs: describePorts(outputs.ports),
    }),
    apply,
  };
}

function checkInputs(all: Port[], numberPorts: Port[]): void {
  const freeSizes = numberPorts.flatMap((port) => port.rowShape).filter((size) => size === undefined);
  const textPorts = all.filter((port) => port.type === 'string');
  const takesOneText = textPorts.length === 1 && (widthOf(textPorts[0]!) ?? 1) === 1;
  if (freeSizes.length <= (numberPorts.length === 1 ? 1 : 0) && (textPorts.length === 0 || takesOneText)) {
    return;
  }
  const remedy = all.some(({ name }) => name === 'input_ids')
    ? 'For a model of text, name the folder that holds its tokenizer.json.'
    : 'Export it with fixed sizes but for the batch, and at most one text.';
  throw new UserError(
    `A row cannot be shared among the ONNX model's inputs, ${describePorts(all)}. ${remedy}`,
  );
}

interface Rows {
  dimension: number;
  values: Float32Array;
  texts: string[];
}

/** The inputs take a row's features in turn, each as many as it holds. */
function feedsOf(ports: Port[], rows: Rows, run: { first: number; count: number; padded: number }): Feed[] {
  const { first, count, padded } = run;
  let offset = 0;
  return ports.map((port) => {
    if (port.type === 'string') {
      const values = Array.from({ length: padded }, (_, row) => rows.texts[first + row] ?? '');
      return { port, rowShape: port.rowShape.map(() => 1), values };
    }
    const width = widthOf(port) ?? rows.dimension;
    const values = new Float32Array(padded * width);
    for (let row = 0; row < count; row++) {
      const start = (first + row) * rows.dimension + offset;
      values.set(rows.values.subarray(start, start + width), row * width);
    }
    offset += width;
    return { port, rowShape: shapeFor(port, width), values };
  });
}

function shapeFor(port: Port, width: number): number[] {
  const free = width / port.rowShape.reduce<number>((product, size) => product * (size ?? 1), 1);
  if (Number.isInteger(free) && free > 0) return port.rowShape.map((size) => size ?? free);
  throw new UserError(
    `Rows of dimension ${width} do not fit the ONNX model's ${describePorts([port])}. Check input.features.`,
  );
}

function describePorts(ports: Port[]): string {
  const shapeOf = ({ rowShape }: Port): string => rowShape.map((size) => size ?? '?').join('×');
  return ports.map((port) => `${port.name} (${`${port.type} ${shapeOf(port)}`.trim()})`).join(', ');
}

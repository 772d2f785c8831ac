/** From a graph's output tensors to the columns that a CodeJob writes. */
import type { Tensor } from 'onnxruntime-node';
import type { ResultColumn } from '../../data/rows.ts';
import { UserError } from '../../support/errors.ts';
import { predictionColumn } from '../labels.ts';
import { isFloat, widthOf, type Port } from './session.ts';

/** Outputs whose largest entry is the predicted class, the likelier sign of one first. */
const SCORE_NAMES = ['probabilities', 'logits'];
const OWN_NAMES = ['prediction', 'probabilities'];

/** Which outputs are written, and under which names. */
export class Outputs {
  readonly ports: Port[];
  /** The one that is written as `vector`. */
  readonly vector: Port | undefined;
  readonly #names: string[];
  readonly #scores: number;
  readonly #classes: string[] | undefined;

  /** With `layer`, that output alone is written, as `vector`. */
  constructor(all: Port[], layer: string | undefined, classes: string[] | undefined) {
    if (all.length === 0) throw new UserError('The ONNX model gives no tensor. Export it with one.');
    this.ports = layer === undefined ? all : [outputNamed(all, layer)];
    this.#names = layer === undefined ? columnNames(all) : ['vector'];
    this.vector = this.ports.find((port, index) => this.#names[index] === 'vector' && isFloat(port));
    const places = SCORE_NAMES.map((name) => all.findIndex((port) => port.name === name));
    const needsClass = layer === undefined && !hasPrediction(this.#names);
    this.#scores = needsClass ? (places.find((place) => place >= 0) ?? -1) : -1;
    this.#classes = classes;
  }

  /** Collects the answers for `count` rows, from runs over any of them. */
  gather(count: number): Gathering {
    const columns: ResultColumn[] = [];
    return {
      add: (tensors, tensorRows, rows) => {
        for (const [index, tensor] of tensors.entries()) {
          const width = tensor.size / tensorRows;
          columns[index] ??= this.#emptyColumn(index, count, width);
          copyRows(tensor, width, rows, columns[index]);
        }
      },
      finish: () => {
        const scores = columns[this.#scores];
        const isClassifier = scores?.width !== undefined && scores.width > 1;
        return isClassifier ? [this.#predictions(scores, count), ...columns] : columns;
      },
    };
  }

  #emptyColumn(index: number, count: number, width: number): ResultColumn {
    const [port, name] = [this.ports[index]!, this.#names[index]!];
    const isList = width !== 1 || port === this.vector || (port.rowShape.length > 0 && name !== 'prediction');
    const length = count * width;
    const numbers = isFloat(port) ? Float32Array : Int32Array;
    const values = port.type === 'string' ? Array.from({ length }, () => '') : new numbers(length);
    return { name, width: isList ? width : undefined, values };
  }

  #predictions({ width = 1, values }: ResultColumn, count: number): ResultColumn {
    const winners = new Int32Array(count);
    for (let row = 0; row < count; row++) {
      for (let at = 1; at < width; at++) {
        if (values[row * width + at]! > values[row * width + winners[row]!]!) winners[row] = at;
      }
    }
    const classes = this.#classes;
    return classes?.length === width
      ? predictionColumn(classes)(winners)
      : { name: 'prediction', values: winners };
  }
}

export interface Gathering {
  /** The tensors hold `tensorRows` rows. The first are the batch's `rows`, and any others are padding. */
  add(tensors: Pick<Tensor, 'size' | 'data'>[], tensorRows: number, rows: number[]): void;
  finish(): ResultColumn[];
}

function hasPrediction(names: string[]): boolean {
  return names.includes('prediction') || names.includes('label');
}

/** The first output of floats is the vector, or the prediction if it is one number. The others keep their names. */
function columnNames(ports: Port[]): string[] {
  const names = ports.map(({ name }) => (name.toLowerCase() === 'id' ? 'output_id' : name));
  const main = ports.findIndex((port) => isFloat(port) && !OWN_NAMES.includes(port.name));
  if (main < 0 || names.includes('vector')) return names;
  // Beside the probabilities of two classes, one number is their raw score.
  const hasClasses = ports.some((port) => port.name === 'probabilities' && widthOf(port) !== 1);
  const isPrediction = widthOf(ports[main]!) === 1 && !hasPrediction(names) && !hasClasses;
  return names.with(main, isPrediction ? 'prediction' : 'vector');
}

export function outputNamed(all: Port[], layer: string): Port {
  const port = all.find(({ name }) => name === layer);
  if (port && isFloat(port)) return port;
  const names = all.filter(isFloat).map(({ name }) => name);
  throw new UserError(
    `The ONNX model has no output of floats named "${layer}". Set layer to one of: ${names.join(', ')}.`,
  );
}

function copyRows({ data }: Pick<Tensor, 'data'>, width: number, rows: number[], column: ResultColumn): void {
  const { name, values } = column;
  if (width !== (column.width ?? 1)) {
    throw new UserError(
      `The ONNX model's ${name} has ${column.width ?? 1} values for one row and ${width} for another. Choose another output with layer.`,
    );
  }
  for (const [place, row] of rows.entries()) {
    for (let at = 0; at < width; at++) {
      const value = data[place * width + at]!;
      values[row * width + at] = typeof value === 'string' ? value : checked(Number(value), column);
    }
  }
}

/** A vector goes on to other models, which take only finite values. */
function checked(value: number, { name, values }: ResultColumn): number {
  const fits =
    values instanceof Int32Array
      ? value === (value | 0)
      : name !== 'vector' || Number.isFinite(Math.fround(value));
  if (fits) return value;
  throw new UserError(
    `The ONNX model gives ${value} in its ${name}, which a result cannot hold. Check the rows, or choose another output with layer.`,
  );
}

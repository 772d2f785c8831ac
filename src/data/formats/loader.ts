import { UserError } from '../../support/errors.ts';
import { loadUserModule, moduleName, type UserModule } from '../../support/user-module.ts';
import type { InputFile } from '../bytes/input-file.ts';
import { splitLines } from '../bytes/lines.ts';
import { decodeText } from '../bytes/text-encoding.ts';
import { wholeFile } from './cutting.ts';
import { checkDimension } from './fixed-rows.ts';
import { type Layout, type ReadSettings, recordColumns, type RecordFormat } from './format.ts';
import { describeShape, parseYielded, type RowShape, shapeOf } from './loader-rows.ts';
import { attempt, BadRow, commonest, type ParsedRow, RowBuilder } from './row-builder.ts';
import { nameInInput } from './text.ts';

const SAMPLE_ROWS = 9;

/** The argument of a loader. Its content comes unpacked, and each method reads it from the start. */
export interface LoaderFile {
  uri: string;
  /** The path within the input. */
  name: string;
  lines(): AsyncIterable<string>;
  chunks(): AsyncIterable<Buffer>;
  text(): Promise<string>;
  bytes(): Promise<Buffer>;
}

/** Each thread evaluates a module once, however many files it reads. */
const modules = new Map<string, Promise<UserModule>>();
/** A loader may read a whole file for its first row, so a plan asks only until it has seen some. */
const shapes = new WeakMap<ReadSettings, Promise<RowShape | undefined>>();

function moduleOf({ input, loaderSource = '' }: ReadSettings): Promise<UserModule> {
  const name = moduleName(input.loader!, 'input.loader');
  const key = `${name}\n${loaderSource}`;
  if (!modules.has(key)) modules.set(key, loadUserModule(loaderSource, name));
  return modules.get(key)!;
}

/** `fail` is given each error of reading, and throws it. */
function loaderFile(file: InputFile, { input }: ReadSettings, fail: (error: unknown) => never): LoaderFile {
  async function* watched<Item>(items: AsyncIterable<Item>): AsyncIterable<Item> {
    try {
      for await (const item of items) yield item;
    } catch (error) {
      fail(error);
    }
  }
  const text = async (): Promise<string> => decodeText(await file.whole(), file.uri, input.encoding);
  return {
    uri: file.uri,
    name: nameInInput(input.uri, file.uri),
    async *lines() {
      for await (const lines of watched(splitLines(file.uri, file.text()))) yield* lines;
    },
    chunks: () => watched(file.bytes()),
    text: () => text().catch(fail),
    bytes: () => file.whole().catch(fail),
  };
}

async function* runLoader(file: InputFile, settings: ReadSettings): AsyncIterable<ParsedRow | BadRow> {
  const loader = await moduleOf(settings);
  let readFailure: Error | undefined;
  const fail = (error: unknown): never => {
    readFailure ??= error as Error;
    throw error;
  };
  try {
    const rows = await loader.run(loaderFile(file, settings, fail));
    if (!isIterable(rows)) {
      throw new Error('it gives no rows. Declare it as `async function*` and yield each row');
    }
    for await (const value of rows) yield attempt(() => parseYielded(value));
  } catch (error) {
    throw readFailure ?? new UserError(`The loader failed on ${file.uri}. ${loader.describe(error)}.`);
  }
  // A loader that swallows an outage must not turn it into a shorter file.
  if (readFailure) throw readFailure;
}

function isIterable(value: unknown): value is AsyncIterable<unknown> {
  return (
    typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value)
  );
}

/** A few rows vote, so that a bad first one can be skipped. */
async function findShape(file: InputFile, settings: ReadSettings): Promise<RowShape | undefined> {
  const sample: RowShape[] = [];
  let count = 0;
  for await (const row of runLoader(file, settings)) {
    count++;
    if (!(row instanceof BadRow)) sample.push(shapeOf(row));
    else if (settings.input.onBadRow !== 'skip') {
      throw new UserError(`${file.uri}, ${nameRow(count)}: ${row.message}. Correct the loader.`);
    }
    if (sample.length === SAMPLE_ROWS) break;
  }
  return commonest(sample);
}

function nameRow(count: number): string {
  return `row ${count} of its loader`;
}

function layoutOf(shape: RowShape): Layout<RowShape> {
  const kind = shape.features === 'sparse' ? 'sparse' : 'float64';
  const features = shape.features === undefined ? undefined : kind;
  const columns = recordColumns({ ...shape, label: shape.label ? 'text' : undefined, features });
  return {
    columns,
    dimension: shape.features === 'sparse' ? undefined : (shape.features ?? 0),
    details: shape,
  };
}

/** `input.loader`: the user's own function from a file to its rows. */
export const loader: RecordFormat<RowShape | null> = {
  kind: 'records',
  name: 'loader',
  recognise: () => undefined,

  async inspect(file, _head, settings) {
    const earlier = shapes.get(settings) ?? Promise.resolve(undefined);
    shapes.set(
      settings,
      earlier.then((found) => found ?? findShape(file, settings)),
    );
    const shape = await shapes.get(settings);
    if (!shape) return { layout: { columns: [], details: null }, ranges: [] };
    if (typeof shape.features === 'number') checkDimension(file.uri, shape.features);
    return { layout: layoutOf(shape), ranges: wholeFile(file) };
  },

  async *read(source) {
    const expected = describeShape(source.layout.details!);
    const builder = new RowBuilder();
    let place = 0;
    for await (const row of runLoader(source.file, source.settings)) {
      const found = row instanceof BadRow ? undefined : describeShape(shapeOf(row));
      if (row instanceof BadRow) source.reject(nameRow(place + 1), row.message);
      else if (found === expected) builder.add(place, row);
      else source.reject(nameRow(place + 1), `it has ${found}, but the first rows have ${expected}`);
      place++;
      if (builder.isFull) yield* builder.flush();
    }
    yield* builder.flush();
  },
};

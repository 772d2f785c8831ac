import type { CopiedColumn, ResultColumn, RowBatch } from '../rows.ts';
import { isNested, isNumber } from '../sql/types.ts';
import { codeLines } from './code-lines.ts';
import { outputNames, type ResultRows } from './result-rows.ts';

/** Few digits, but enough to read back as the same float32. */
export function formatFloat32(value: number): string {
  if (!Number.isFinite(value)) return 'null';
  if (Number.isInteger(value) && Math.abs(value) < 2 ** 24) return String(value);
  for (const digits of [7, 8]) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return String(rounded);
  }
  return String(Number(value.toPrecision(9)));
}

function formatEntry(values: ResultColumn['values'], index: number): string {
  if (values instanceof Int32Array) return String(values[index]);
  return Array.isArray(values) ? JSON.stringify(values[index]) : formatFloat32(values[index]!);
}

/** A value, or a list of them, as JSON. */
function formatResult({ width, values }: ResultColumn, row: number): string {
  if (width === undefined) return formatEntry(values, row);
  let text = '[';
  for (let at = 0; at < width; at++) {
    text += (at > 0 ? ',' : '') + formatEntry(values, row * width + at);
  }
  return `${text}]`;
}

function fieldOf(column: ResultColumn, row: number): string {
  const { width, values } = column;
  return width === undefined && Array.isArray(values) ? values[row]! : formatResult(column, row);
}

/** Null is an empty field, and empty text a pair of quotes. */
function quoteField(text: string | null, delimiter: string): string {
  if (text === null) return '';
  return text === '' || text.includes(delimiter) || /["\r\n]/.test(text)
    ? `"${text.replaceAll('"', '""')}"`
    : text;
}

export function copiedAsJson({ type, values }: CopiedColumn, row: number): string {
  const text = values[row]!;
  if (text === null || isNested(type) || type === 'BOOLEAN') return String(text);
  if (isNumber(type)) return Number.isFinite(Number(text)) ? text : 'null';
  return JSON.stringify(text);
}

function joinLines(count: number, line: (row: number) => string): Buffer {
  let text = '';
  for (let row = 0; row < count; row++) text += `${line(row)}\n`;
  return Buffer.from(text);
}

/** An object for each row. */
export function jsonLines(result: ResultRows): string[] {
  const { batch, columns } = result;
  const keys = outputNames(result).map((name) => JSON.stringify(name));
  return Array.from({ length: batch.count }, (_, row) => {
    const values = [
      JSON.stringify(batch.ids?.[row] ?? batch.positions[row]),
      ...columns.map((column) => formatResult(column, row)),
      ...(batch.copied ?? []).map((column) => copiedAsJson(column, row)),
    ];
    return `{${values.map((value, index) => `${keys[index]}:${value}`).join(',')}}`;
  });
}

export async function* writeJsonLines(results: AsyncIterable<ResultRows>): AsyncIterable<Uint8Array> {
  for await (const result of results) {
    const lines = jsonLines(result);
    yield joinLines(lines.length, (row) => lines[row]!);
  }
}

/** A table with a header, except that LOPQ codes with tabs are in LOPQ's own line format. */
export async function* writeDelimited(
  results: AsyncIterable<ResultRows>,
  delimiter: string,
): AsyncIterable<Uint8Array> {
  const joinFields = (fields: (string | null)[]): string =>
    fields.map((field) => quoteField(field, delimiter)).join(delimiter);
  let needsHeader = true;
  for await (const result of results) {
    const { batch, columns } = result;
    if (delimiter === '\t' && columns.map((column) => column.name).join() === 'coarse,fine') {
      yield codeLines(result, (row) => copiedFields(batch, row));
      continue;
    }
    if (needsHeader) yield Buffer.from(`${joinFields(outputNames(result))}\n`);
    needsHeader = false;
    yield joinLines(batch.count, (row) =>
      joinFields([
        batch.ids?.[row] ?? String(batch.positions[row]),
        ...columns.map((column) => fieldOf(column, row)),
        ...(batch.copied ?? []).map((column) => column.values[row]!),
      ]),
    );
  }
}

function copiedFields({ copied }: RowBatch, row: number): string {
  return copied?.map((column) => `\t${copiedAsJson(column, row)}`).join('') ?? '';
}

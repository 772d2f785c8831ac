import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inputSpec } from '../../src/api/input.ts';
import { listInput, planInput, readSplit, settleInput, surveySplit } from '../../src/data/input.ts';
import { convertSplit } from '../../src/data/output.ts';
import { denseValues } from '../../src/data/rows.ts';
import { openStorage } from '../../src/storage/open-storage.ts';
import { scratchFolder } from './folders.ts';

/** Writes files, given by name, into a new scratch folder, and returns the folder. */
export function folderOf(files) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export function fileOf(name, content) {
  return join(folderOf({ [name]: content }), name);
}

export function xvecsBytes(rows, Elements = Float32Array) {
  const arrays = rows.flatMap((row) => [Int32Array.of(row.length), Elements.from(row)]);
  return Buffer.concat(arrays.map((array) => new Uint8Array(array.buffer)));
}

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Plans, surveys and settles an input as a job does, passing everything through JSON on the way. */
export async function settle(input, { storage = openStorage(), numberRows, ...request } = {}) {
  const throughJson = (value) => JSON.parse(JSON.stringify(value));
  const files = await listInput(storage, input.uri);
  const defaults = { input: inputSpec.parse(input), files, seed: 0, purpose: 'apply' };
  const plan = throughJson(await planInput(storage, { ...defaults, ...request }));
  const surveys = [];
  for (const split of plan.toSurvey) surveys.push(await surveySplit(storage, plan, split));
  return throughJson(settleInput(plan, throughJson(surveys), numberRows));
}

/** All rows of an input: `rows` are dense features, and `ids` fall back to positions. */
export async function readAll(input, { storage = openStorage(), ...request } = {}) {
  const settled = await settle(input, { storage, ...request });
  const tally = { rows: 0, skipped: 0, seen: 0 };
  const batches = [];
  for (const split of settled.plan.splits.keys()) {
    batches.push(...(await collect(readSplit(storage, settled, split, tally))));
  }
  const rowsOf = (batch) => {
    const [values, { dimension }] = [denseValues(batch), batch.features];
    return Array.from({ length: batch.count }, (_, row) => [
      ...values.subarray(row * dimension, (row + 1) * dimension),
    ]);
  };
  return {
    settled,
    tally,
    batches,
    ids: batches.flatMap((batch) => batch.ids ?? [...batch.positions]),
    labels: batches.flatMap((batch) => batch.labels ?? []),
    texts: batches.flatMap((batch) => batch.texts ?? []),
    get rows() {
      return batches.flatMap(rowsOf);
    },
  };
}

/** Converts an input, and writes the parts into a new scratch folder. */
export async function convertAll(input, format, { storage = openStorage(), ...request } = {}) {
  const settled = await settle(input, { storage, purpose: 'convert', outputFormat: format, ...request });
  const tally = { rows: 0, skipped: 0, seen: 0 };
  const parts = [];
  for (const split of settled.plan.splits.keys()) {
    parts.push(Buffer.concat(await collect(convertSplit(storage, settled, split, { format, tally }))));
  }
  const named = parts.map((part, index) => [`part-${String(index).padStart(5, '0')}.${format}`, part]);
  return { parts, tally, folder: folderOf(Object.fromEntries(named)) };
}

/** The rows of an input as objects, by way of JSON Lines. */
export async function readTable(input, request) {
  const { parts } = await convertAll(input, 'jsonl', request);
  const lines = Buffer.concat(parts).toString().split('\n').slice(0, -1);
  return lines.map((line) => JSON.parse(line));
}

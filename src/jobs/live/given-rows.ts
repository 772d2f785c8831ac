/** Rows that a caller hands over, read as a CodeJob would read them from a file. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { inputSpec, type InputSpec } from '../../api/input.ts';
import { planInput } from '../../data/input.ts';
import { joinRows } from '../../data/row-slices.ts';
import type { RowBatch } from '../../data/rows.ts';
import { makeScratchFolder, removeScratchFolder } from '../../data/scratch-folder.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { UserError } from '../../support/errors.ts';
import { typesFor } from '../column-types.ts';
import { withColumnsOf } from '../model-columns.ts';
import type { SavedModel } from '../saved-model.ts';
import { readAllSplits, settleHere } from '../search/read-input.ts';
import { plainRecords, textRows, vectorRows } from './plain-rows.ts';
import type { GivenRow, NamedColumns } from './types.ts';

export const GIVEN_ROWS = 'the request';

/** There must be at least one row. */
export async function readGivenRows(rows: readonly GivenRow[], model: SavedModel): Promise<RowBatch> {
  const kind = kindOf(rows[0]);
  const odd = rows.findIndex((row) => kindOf(row) !== kind || kind === undefined);
  if (odd >= 0) {
    throw new UserError(
      `Row ${odd + 1} is not ${kind ?? 'a row'}. Give all rows as text, as lists of numbers, or as objects of columns.`,
    );
  }
  if (kind === 'text') return textRows(rows as string[]);
  if (kind === 'a list') return vectorRows(rows as ArrayLike<unknown>[]);

  const records = rows as NamedColumns[];
  const input = inputFor(records[0]!, model);
  const batch = plainRecords(records, input, model.encoding) ?? (await readAsTable(records, input, model));
  return {
    ...batch,
    ids: hasIds(records) ? records.map((record, row) => idOf(record.id ?? row)) : undefined,
  };
}

function kindOf(row: unknown): 'text' | 'a list' | 'an object' | undefined {
  if (typeof row === 'string') return 'text';
  if (Array.isArray(row) || ArrayBuffer.isView(row)) return 'a list';
  return typeof row === 'object' && row !== null ? 'an object' : undefined;
}

function hasIds(records: NamedColumns[]): boolean {
  return records.some(({ id }) => id !== undefined);
}

function idOf(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** The columns that the model was trained on. A key named text, user or item stands in for one that is absent. */
function inputFor(record: NamedColumns, model: SavedModel): InputSpec {
  const input = inputSpec.parse({ uri: GIVEN_ROWS, format: 'jsonl' });
  for (const role of ['text', 'user', 'item'] as const) {
    const trained = model.columns?.[role];
    const isPresent = typeof trained === 'string' && Object.hasOwn(record, trained);
    const mayStandIn =
      trained === undefined ? role === 'text' && !model.encoding : typeof trained !== 'object';
    if (mayStandIn && !isPresent && Object.hasOwn(record, role)) input[role] = role;
  }
  return withColumnsOf(model, input);
}

/** For all that `plainRecords` leaves alone: computed columns, casts and mistakes. */
async function readAsTable(
  records: NamedColumns[],
  input: InputSpec,
  { encoding, types }: SavedModel,
): Promise<RowBatch> {
  const folder = await makeScratchFolder();
  const uri = join(folder, 'rows.jsonl');
  try {
    const filled = hasIds(records)
      ? records.map((record, row) => ({ ...record, id: record.id ?? row }))
      : records;
    await writeFile(uri, filled.map((record) => `${JSON.stringify(record, asJsonValue)}\n`).join(''));
    const storage = openStorage({});
    const files = [(await storage.stat(uri))!];
    const plan = await planInput(storage, {
      input: { ...input, uri, types: typesFor(records, types) },
      files,
      seed: 0,
      purpose: 'apply',
      encoding,
    });
    const batches: RowBatch[] = [];
    for await (const batch of readAllSplits(storage, await settleHere(storage, plan))) batches.push(batch);
    return joinRows(batches);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    throw new UserError(
      error.message
        .replaceAll(`${uri}, line`, 'Row')
        .replace(`${uri} has`, 'The request has')
        .replaceAll(uri, GIVEN_ROWS),
    );
  } finally {
    await removeScratchFolder(folder);
  }
}

function asJsonValue(key: string, value: unknown): unknown {
  if (value === Infinity || value === -Infinity) {
    throw new UserError(`The value of ${JSON.stringify(key)} is infinite. Give a finite number, or null.`);
  }
  return ArrayBuffer.isView(value) ? Array.from(value as Float32Array) : value;
}

import type { CodeList } from '../../algorithms/lopq/search/code-list.ts';
import { inputSpec } from '../../api/input.ts';
import { InputFile } from '../../data/bytes/input-file.ts';
import { npy } from '../../data/formats/npy.ts';
import { planInput } from '../../data/input.ts';
import { denseValues, type RowBatch } from '../../data/rows.ts';
import type { Storage, StoredFile } from '../../storage/storage.ts';
import { UserError } from '../../support/errors.ts';
import { looksLikeCodeLine, readCodeLines } from './code-lines.ts';
import { readAllSplits, settleHere } from './read-input.ts';

const PARQUET_MAGIC = 'PAR1';
export const TABLE_FIELDS = { id: 'id', features: ['coarse', 'fine'], missing: 'fail' };

/** Adds the rows of one part, in any format that a CodeJob writes. */
export async function readCodePart(storage: Storage, stored: StoredFile, list: CodeList): Promise<void> {
  const { file, head } = await InputFile.open(storage, stored);
  if (head.text?.trim() === '') return;
  const [firstLine = ''] = head.lines;
  if (looksLikeCodeLine(firstLine)) {
    await readCodeLines(file.uri, file.text(), list);
    return;
  }
  const isTable = npy.recognise(head) === undefined;
  if (isTable && !firstLine.includes('coarse') && head.bytes.toString('latin1', 0, 4) !== PARQUET_MAGIC) {
    throw new UserError(
      `${file.uri} does not hold LOPQ codes. Encode rows with a CodeJob, and search its output.`,
    );
  }
  const input = inputSpec.parse({ uri: file.uri, ...(isTable && TABLE_FIELDS) });
  const plan = await planInput(storage, { input, files: [stored], seed: 0, purpose: 'apply' });
  if (plan.rows === 0) return;
  for await (const batch of readAllSplits(storage, await settleHere(storage, plan))) {
    addBatch(batch, list, file.uri);
  }
}

function addBatch(batch: RowBatch, list: CodeList, uri: string): void {
  const codes = denseValues(batch);
  const width = batch.features.dimension;
  for (let row = 0; row < batch.count; row++) {
    try {
      list.add(
        Buffer.from(batch.ids?.[row] ?? String(list.count)),
        codes.subarray(row * width, (row + 1) * width),
      );
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      throw new UserError(`${uri}, row ${batch.positions[row]! + 1}: ${error.message}.`);
    }
  }
}

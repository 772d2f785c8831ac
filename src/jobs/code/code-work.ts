/** What a CodeJob has to do, given what its output folder already holds. */
import type { StoredFile } from '../../storage/storage.ts';
import { UserError } from '../../support/errors.ts';
import { isIncremental } from '../input-files.ts';
import type { PreparedJob } from '../prepare-job.ts';
import { hasSameSettings } from '../previous-result.ts';
import { EMPTY_LEDGER, ledgerOf, unchangedEntries, type Ledger, type LedgerEntry } from './ledger.ts';

export interface CodeWork {
  /** What numbers and part names go on from. */
  earlier: Ledger;
  /** Files whose parts stay as they are. */
  kept: LedgerEntry[];
  /** The files to read, with their names in the ledger. */
  todo: { file: StoredFile; name: string }[];
}

export function workFor(prepared: PreparedJob): CodeWork {
  if (isIncremental(prepared.job) && prepared.labels) {
    throw new UserError(
      'input.labelsUri goes by the order of all rows, which an incremental job does not keep. Remove one of the two.',
    );
  }
  const { earlier, kept } = inheritance(prepared);
  const keptNames = new Set(kept.map((entry) => entry.name));
  const all = prepared.files.map((file, index) => ({ file, name: prepared.inputs[index]!.name }));
  return { earlier, kept, todo: all.filter(({ name }) => !keptNames.has(name)) };
}

function inheritance(prepared: PreparedJob): Pick<CodeWork, 'earlier' | 'kept'> {
  const { job, previous, inputs, lostFiles, outputFormat } = prepared;
  if (!isIncremental(job) || previous?.manifest.kind !== 'rows') return { earlier: EMPTY_LEDGER, kept: [] };
  const earlier = ledgerOf(previous.manifest, previous.folder);
  if (hasSameSettings(prepared, previous.manifest)) {
    // Only an incremental job is sure to write ids into npy, and only it counts newFiles.
    const mayLackIds = outputFormat === 'npy' && previous.manifest.metrics.newFiles === undefined;
    const lost = new Set(lostFiles);
    const unchanged = mayLackIds ? [] : unchangedEntries(earlier, previous.manifest, inputs);
    return { earlier, kept: unchanged.filter((entry) => !entry.parts.some((part) => lost.has(part))) };
  }
  // A new model makes all codes anew, but whoever stored an id still means the same row by it.
  const names = new Set(inputs.map((file) => file.name));
  const sharesFiles = earlier.files.some((entry) => names.has(entry.name));
  return { earlier: sharesFiles ? { ...earlier, nextPart: 0 } : EMPTY_LEDGER, kept: [] };
}

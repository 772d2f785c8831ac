/** Which parts and row numbers each input file has. Results store it, so that a later run can add to them. */
import { z } from 'zod';
import type { RowRange } from '../../data/input.ts';
import type { ResultManifest } from '../../storage/results/index.ts';
import { UserError } from '../../support/errors.ts';
import type { InputFile } from '../fingerprint.ts';

const count = z.int().min(0);

const ledgerEntry = z.object({
  name: z.string(),
  /** Every number that the file's rows have ever had, in the order of the rows. */
  numbers: z.array(z.object({ first: count, count })),
  parts: z.array(z.string()),
  rows: count,
  skipped: count,
  unknownTexts: count.optional(),
});
export type LedgerEntry = z.output<typeof ledgerEntry>;

const ledger = z.object({ nextNumber: count, nextPart: count, files: z.array(ledgerEntry) });
export type Ledger = z.output<typeof ledger>;

export const EMPTY_LEDGER: Ledger = { nextNumber: 0, nextPart: 0, files: [] };

export function ledgerOf(manifest: ResultManifest, folder: string): Ledger {
  const parsed = ledger.safeParse(manifest.details.ledger);
  if (parsed.success) return parsed.data;
  throw new UserError(`The manifest in ${folder} is damaged. Restore it, or choose another spec.output.uri.`);
}

/** The entries of the files that are as they were when the result was made. */
export function unchangedEntries(
  earlier: Ledger,
  manifest: ResultManifest,
  inputs: InputFile[],
): LedgerEntry[] {
  const identityOf = ({ name, size, version }: InputFile) => JSON.stringify([name, size, version]);
  const present = new Set(inputs.map(identityOf));
  const unchanged = new Set(
    manifest.inputs.filter((file) => present.has(identityOf(file))).map(({ name }) => name),
  );
  return earlier.files.filter((entry) => unchanged.has(entry.name));
}

/** Hands out row numbers. A file keeps those it has, and no number is ever given to another file. */
export class Numbering {
  nextNumber: number;
  readonly #numbers: Map<string, RowRange[]>;

  constructor({ nextNumber, files }: Ledger) {
    this.nextNumber = nextNumber;
    this.#numbers = new Map(files.map((entry) => [entry.name, entry.numbers]));
  }

  /** At least `rowCount` numbers. */
  numbersFor(name: string, rowCount: number): RowRange[] {
    const numbers = [...(this.#numbers.get(name) ?? [])];
    const lacking = rowCount - numbers.reduce((sum, range) => sum + range.count, 0);
    if (lacking > 0) {
      numbers.push({ first: this.nextNumber, count: lacking });
      this.nextNumber += lacking;
      this.#numbers.set(name, numbers);
    }
    return numbers;
  }
}

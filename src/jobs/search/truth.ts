/** Reads each query's true nearest neighbour. */
import { inputSpec } from '../../api/input.ts';
import { InputFile } from '../../data/bytes/input-file.ts';
import { splitLines } from '../../data/bytes/lines.ts';
import { npy } from '../../data/formats/npy.ts';
import { ivecs } from '../../data/formats/xvecs.ts';
import { planInput } from '../../data/input.ts';
import { openSplit } from '../../data/plan.ts';
import type { Storage, StoredFile } from '../../storage/storage.ts';
import { UserError } from '../../support/errors.ts';
import type { SplitSource } from '../../data/formats/split-source.ts';

export interface Truth {
  uri: string;
  /** One id for each query. */
  nearest: string[];
  /** A binary file cannot spell ids, so its numbers may be places in the codes instead. */
  isNumeric: boolean;
}

export async function readTruth(storage: Storage, uri: string, queryIds: string[]): Promise<Truth> {
  const stored = await storage.stat(uri);
  if (!stored) {
    throw new UserError(`There is no file at ${uri}. Check --truth, and the root if it is relative.`);
  }
  const { file, head } = await InputFile.open(storage, stored);
  const isNumeric = head.text === undefined || npy.recognise(head) !== undefined;
  const nearest = isNumeric
    ? await firstNumbers(storage, stored)
    : fromLines(uri, await readFields(file), queryIds);
  if (nearest.length === queryIds.length) return { uri, nearest, isNumeric };
  throw new UserError(
    `${uri} has ${nearest.length} rows, but there are ${queryIds.length} queries. Give --truth a row for each query, in their order.`,
  );
}

/** Reads the records themselves: as features, numbers above 2^24 would be rounded. */
async function firstNumbers(storage: Storage, stored: StoredFile): Promise<string[]> {
  const input = inputSpec.parse({ uri: stored.uri });
  const plan = await planInput(storage, { input, files: [stored], seed: 0, purpose: 'convert' });
  const format = [ivecs, npy].find(({ name }) => name === plan.files[0]!.format);
  if (!format) {
    throw new UserError(`${stored.uri} is ${plan.files[0]!.format}. Give --truth ivecs, npy or text.`);
  }
  const firsts: string[] = [];
  for (const split of plan.splits.keys()) {
    for await (const { count, exact, features } of format.read(
      openSplit(storage, plan, split) as SplitSource<never>,
    )) {
      const { dimension, values } = features!;
      for (let row = 0; row < count; row++) firsts.push(String((exact ?? values)[row * dimension]));
    }
  }
  return firsts;
}

/** Only the first three fields of a line matter. */
async function readFields(file: InputFile): Promise<string[][]> {
  const rows: string[][] = [];
  for await (const lines of splitLines(file.uri, file.text())) {
    for (const line of lines.filter((text) => text.trim() !== '')) {
      const separator = ['\t', ',', ';'].find((mark) => line.includes(mark)) ?? / +/;
      rows.push(
        line
          .trim()
          .split(separator, 3)
          .map((field) => field.trim().replace(/^"(.*)"$/, '$1')),
      );
    }
  }
  return rows;
}

/** Lines of two fields are a query and its neighbour; any others are neighbours, the nearest first. */
function fromLines(uri: string, lines: string[][], queryIds: string[]): string[] {
  const arePairs = lines.every((fields) => fields.length === 2);
  if (arePairs) {
    const nearestOf = new Map(lines as [string, string][]);
    const areNamed = new Set(queryIds).size === queryIds.length && queryIds.every((id) => nearestOf.has(id));
    if (areNamed) return queryIds.map((id) => nearestOf.get(id)!);
  }
  const hasHeader = lines.length === queryIds.length + 1 && !/^\d+$/.test(lines[0]![0]!);
  const rows = hasHeader ? lines.slice(1) : lines;
  if (rows[0]?.length === 3 && rows.every((fields, query) => fields[0] === queryIds[query])) {
    throw new UserError(
      `Each line of ${uri} starts with its query's id, which may or may not be a neighbour. Keep two columns: the query and its nearest neighbour.`,
    );
  }
  return rows.map((fields) => fields[arePairs ? 1 : 0]!);
}

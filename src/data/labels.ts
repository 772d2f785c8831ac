import { inputSpec } from '../api/input.ts';
import type { Storage } from '../storage/storage.ts';
import { UserError } from '../support/errors.ts';
import { InputFile, type FileHead } from './bytes/input-file.ts';
import { splitLines } from './bytes/lines.ts';
import { chooseFormat } from './formats/registry.ts';
import { SplitSource } from './formats/split-source.ts';
import type { InputPlan } from './plan.ts';

/** A thread reads the file once, for all of its splits. */
const labelsByPlan = new WeakMap<InputPlan, Promise<string[]>>();

/** The labels of input.labelsUri, one for each of the input's `rows`. */
export async function loadLabels(storage: Storage, plan: InputPlan, rows: number): Promise<string[]> {
  if (!labelsByPlan.has(plan)) labelsByPlan.set(plan, readLabels(storage, plan));
  const labels = await labelsByPlan.get(plan)!;
  if (labels.length === rows) return labels;
  throw new UserError(
    `input.labelsUri: ${plan.input.labelsUri} has ${labels.length} labels, but the input has ${rows} rows. It needs one for each row, and no header.`,
  );
}

async function readLabels(storage: Storage, { input }: InputPlan): Promise<string[]> {
  const stored = await storage.stat(input.labelsUri!);
  if (!stored) throw new UserError(`input.labelsUri: there is no file ${input.labelsUri}.`);
  const { file, head } = await InputFile.open(storage, stored, input.encoding);
  if (head.text === undefined || head.name.endsWith('.npy')) return readNumbers(file, head);
  const labels: string[] = [];
  for await (const lines of splitLines(file.uri, file.text())) {
    for (const line of lines) if (line.trim() !== '') labels.push(line.trim());
  }
  return labels;
}

async function readNumbers(file: InputFile, head: FileHead): Promise<string[]> {
  const settings = { input: inputSpec.parse({ uri: file.uri }) };
  const refusal = new UserError(
    `input.labelsUri: ${file.uri} does not hold one number for each row. Use IDX, npy or text.`,
  );
  const format = chooseFormat(file.uri, head, settings);
  if (format.kind !== 'records') throw refusal;
  const { layout, ranges } = await format.inspect(file, head, settings);
  if (layout.dimension !== 1) throw refusal;
  const labels: string[] = [];
  for (const range of ranges) {
    for await (const { exact, features } of format.read(new SplitSource(file, layout, range, settings))) {
      for (const value of exact ?? features!.values) labels.push(String(value));
    }
  }
  return labels;
}

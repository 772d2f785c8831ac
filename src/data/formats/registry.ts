import { UserError } from '../../support/errors.ts';
import type { FileHead } from '../bytes/input-file.ts';
import { refuseOtherContainers } from '../bytes/unpack.ts';
import { csv, tsv } from '../csv/csv.ts';
import { json, jsonl } from '../json/json.ts';
import type { InputPlan } from '../plan.ts';
import type { TableFormat } from '../tables/table-format.ts';
import type { ReadSettings, RecordFormat } from './format.ts';
import { idx } from './idx.ts';
import { ldac } from './ldac.ts';
import { libsvm } from './libsvm.ts';
import { loader } from './loader.ts';
import { npy } from './npy.ts';
import { parquet } from './parquet.ts';
import { pickleRows } from './pickle-rows.ts';
import { documents, text } from './text.ts';
import { uci } from './uci.ts';
import { bvecs, fvecs, ivecs } from './xvecs.ts';

export type AnyFormat = RecordFormat | TableFormat;

/** When several formats recognise a file equally well, the first has it. */
const FORMATS: AnyFormat[] = [
  npy,
  parquet,
  fvecs,
  ivecs,
  bvecs,
  idx,
  pickleRows,
  uci,
  ldac,
  libsvm,
  jsonl,
  json,
  csv,
  tsv,
  text,
  documents,
  loader,
];

export function formatNamed(name: string): AnyFormat {
  const format = FORMATS.find((candidate) => candidate.name === name);
  if (!format) throw new Error(`There is no reader for ${name}.`);
  return format;
}

export function formatOf(plan: InputPlan, split: number): AnyFormat {
  return formatNamed(plan.files[plan.splits[split]!.file]!.format);
}

export function chooseFormat(uri: string, head: FileHead, { input }: ReadSettings): AnyFormat {
  if (input.loader) return formatNamed('loader');
  refuseOtherContainers(uri, head.bytes);
  if (input.format) return formatNamed(input.format);
  const format =
    FORMATS.find((candidate) => candidate.recognise(head) === 'certain') ??
    FORMATS.find((candidate) => candidate.fileNames?.test(head.name)) ??
    FORMATS.find((candidate) => candidate.recognise(head) === 'likely');
  if (format) return format;
  throw new UserError(
    `${uri} is in no format that Covey recognises. Set input.format or input.loader, or leave the file out with a glob.`,
  );
}

import { z } from 'zod';
import { metrics } from '../../api/status.ts';
import { UserError } from '../../support/errors.ts';

export const MANIFEST_NAME = '_manifest.json';
export const SUCCESS_NAME = '_SUCCESS';
/** Published with the result, but not among its files: it differs from run to run, and may be removed. */
export const REPORT_NAME = '_report.html';
export const ATTEMPTS_FOLDER = '_attempts';
export const FORMAT_VERSION = 1;
/** Room for some 400,000 input files and as many parts. */
export const MAX_MANIFEST_BYTES = 256 * 2 ** 20;

const RESERVED_NAMES = new Set([MANIFEST_NAME, SUCCESS_NAME, ATTEMPTS_FOLDER]);

/** A manifest may come from anywhere, and its names are read, replaced and removed. */
export function staysInFolder(name: string): boolean {
  const isPlain = (part: string): boolean => !['', '.', '..'].includes(part);
  return name.length <= 1024 && !/[\\\p{Cc}]/u.test(name) && name.split('/').every(isPlain);
}

const innerName = z.string().refine(staysInFolder, 'it leads out of the folder');
const fileName = innerName.refine((name) => !RESERVED_NAMES.has(name.split('/')[0]!), 'it is reserved');
const attemptPath = innerName.refine(
  (name) => name.startsWith(`${ATTEMPTS_FOLDER}/`),
  `it is not under ${ATTEMPTS_FOLDER}/`,
);
const size = z.int().min(0);

const resultFile = z.object({ name: fileName, size, sha256: z.string().regex(/^[0-9a-f]{64}$/) });
export type ResultFile = z.output<typeof resultFile>;

/** What any process needs to finish the commit. Paths start from the result's folder. */
const commitPlan = z.object({
  /** The folder of this commit's marker files. */
  markers: attemptPath,
  /** Where each new file waits until it has its public name. */
  staged: z.array(z.object({ name: fileName, path: attemptPath })),
  /** Files of the previous result that this one lacks. */
  obsolete: z.array(fileName),
  /** The folders of work to clear at the end. */
  attempts: z.array(attemptPath),
});
export type CommitPlan = z.output<typeof commitPlan>;

const resultManifest = z.object({
  formatVersion: z.literal(FORMAT_VERSION),
  kind: z.enum(['model', 'rows']),
  fingerprint: z.string(),
  settings: z.unknown(),
  inputs: z.array(z.object({ name: z.string(), size, version: z.string() })),
  files: z
    .array(resultFile)
    .refine((files) => new Set(files.map((file) => file.name)).size === files.length, 'a name is repeated'),
  metrics,
  details: z.record(z.string(), z.unknown()),
  commit: commitPlan.optional(),
});
export type ResultManifest = z.output<typeof resultManifest>;

export function hasReport({ commit }: Pick<ResultManifest, 'commit'>): boolean {
  return commit?.staged.some(({ name }) => name === REPORT_NAME) ?? false;
}

export function serializeManifest(manifest: ResultManifest): Buffer {
  // JSON has no NaN or infinity, and a figure that could not be computed must not cost the result.
  const figures = Object.entries(manifest.metrics).filter(([, value]) => Number.isFinite(value));
  const checked = resultManifest.parse({ ...manifest, metrics: Object.fromEntries(figures) });
  const bytes = Buffer.from(`${JSON.stringify(checked, undefined, 2)}\n`);
  if (bytes.length > MAX_MANIFEST_BYTES) {
    throw new UserError('The job has too many files for one manifest. Join small files, or divide the job.');
  }
  return bytes;
}

/** Undefined for another program's file of the same name. */
export function parseManifest(uri: string, bytes: Buffer): ResultManifest | undefined {
  const value = parseJson(uri, bytes);
  if (typeof value !== 'object' || value === null) return undefined;
  if (!('formatVersion' in value || 'fingerprint' in value)) return undefined;
  const version = 'formatVersion' in value ? value.formatVersion : undefined;
  if (typeof version === 'number' && version > FORMAT_VERSION) {
    throw new UserError(`${uri} has format version ${version}, from a later release. Upgrade Covey.`);
  }
  const parsed = resultManifest.safeParse(value);
  if (parsed.success) return parsed.data;
  const issue = parsed.error.issues[0]!;
  throw damaged(uri, `${issue.path.join('.')}: ${issue.message}`);
}

function parseJson(uri: string, bytes: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    throw damaged(uri, 'it is not valid JSON');
  }
}

export function damaged(uri: string, reason: string): UserError {
  return new UserError(
    `${uri} is damaged (${reason}). Restore it, or remove the result's folder and run its job again.`,
  );
}

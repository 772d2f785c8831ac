/** Checks what a script returned. */
import { score, type Score } from '../../api/score.ts';
import type { Metrics } from '../../api/status.ts';
import { staysInFolder } from '../../storage/results/manifest.ts';
import type { ModelFiles, TrainResult } from '../algorithm.ts';

/** Covey's own figures, which a script must not replace. */
const RESERVED_METRICS = ['rows', 'seconds'];

/** The longest name that file systems take, less room for the suffix of a file being written. */
const MAX_NAME_BYTES = 200;

export function checkedResult(
  returned: unknown,
  warn: (message: string) => void,
): TrainResult & { scores: Score[] } {
  const { files, metrics, scores = [], ...others } = Object.fromEntries(entriesOf(returned, 'its result'));
  const [stray] = Object.keys(others);
  if (stray !== undefined) {
    throw new Error(`it returned "${stray}", but a result has only files, metrics and scores`);
  }
  return {
    files: checkedFiles(files),
    metrics: checkedMetrics(metrics, warn),
    scores: checkedScores(scores, warn),
  };
}

function checkedScores(scores: unknown, warn: (message: string) => void): Score[] {
  const parsed = score.array().safeParse(scores);
  if (parsed.success) return parsed.data;
  const { path, message } = parsed.error.issues[0]!;
  warn(`The script's scores are left out of the report. ${['scores', ...path].join('.')}: ${message}.`);
  return [];
}

function entriesOf(value: unknown, what: string): [string, unknown][] {
  if (value === undefined) return [];
  if (Object.prototype.toString.call(value) === '[object Object]') return Object.entries(value as object);
  throw new Error(`${what} must be a plain object. Return { files: { … }, metrics: { … } }`);
}

function checkedFiles(files: unknown): ModelFiles {
  const entries = entriesOf(files, 'files');
  const names = new Set(entries.map(([name]) => name));
  for (const name of names) checkName(name, names);
  return Object.fromEntries(entries.map(([name, content]) => [name, bytesOf(name, content)]));
}

function checkName(name: string, names: Set<string>): void {
  const parts = name.split('/');
  if (
    !staysInFolder(name) ||
    name.startsWith('_') ||
    parts.some((part) => Buffer.byteLength(part) > MAX_NAME_BYTES)
  ) {
    throw new Error(
      `${JSON.stringify(name)} cannot name a result file. ` +
        `Use a path within the output folder that does not start with _, with names of up to ${MAX_NAME_BYTES} bytes`,
    );
  }
  const folders = parts.slice(1).map((_, depth) => parts.slice(0, depth + 1).join('/'));
  const clash = folders.find((folder) => names.has(folder));
  if (clash) throw new Error(`"${clash}" cannot be both a result file and a folder`);
}

function bytesOf(name: string, content: unknown): Uint8Array {
  if (typeof content === 'string') return new TextEncoder().encode(content);
  if (ArrayBuffer.isView(content)) {
    return new Uint8Array(content.buffer, content.byteOffset, content.byteLength);
  }
  throw new Error(`the file "${name}" must be a string or a typed array. For JSON, use JSON.stringify`);
}

/** A figure that cannot be kept must not cost the files. */
function checkedMetrics(metrics: unknown, warn: (message: string) => void): Metrics {
  const kept = entriesOf(metrics, 'metrics').filter(([name, value]) => {
    const fault = faultOf(name, value);
    if (fault) warn(`The script's metric "${name}" is left out: ${fault}.`);
    return !fault;
  });
  return Object.fromEntries(kept) as Metrics;
}

function faultOf(name: string, value: unknown): string | undefined {
  if (RESERVED_METRICS.includes(name)) return 'Covey reports its own under that name';
  if (typeof value !== 'number') return `it is of type ${typeof value}, not a number`;
  return Number.isFinite(value) ? undefined : `it is ${value}`;
}

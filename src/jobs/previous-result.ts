/** The rule for an output folder that already holds a result. */
import { isDeepStrictEqual } from 'node:util';
import type { ResultManifest } from '../storage/results/index.ts';
import { UserError } from '../support/errors.ts';
import { hashJson } from '../support/hash.ts';
import { isIncremental } from './input-files.ts';
import type { PreparedJob } from './prepare-job.ts';

const MAX_CHANGES_SHOWN = 4;

export function hasSameSettings({ settings }: PreparedJob, manifest: ResultManifest): boolean {
  return hashJson(settings) === hashJson(manifest.settings ?? null);
}

/** Throws unless the job may replace, or add to, the result that is there. */
export function checkMayReplace(prepared: PreparedJob): void {
  const { job, outputUri, previous, lostFiles } = prepared;
  if (!previous || job.spec.output.overwrite) return;
  const { manifest } = previous;
  const isSameJob = hasSameSettings(prepared, manifest);
  if (isSameJob && lostFiles.length > 0) {
    throw new UserError(
      `The result in ${outputUri} is damaged: ${lostFiles[0]} is missing or has been changed. ` +
        'Restore it, or set spec.output.overwrite to make it again.',
    );
  }
  if (isSameJob && isIncremental(job)) return;

  const changes = isSameJob
    ? changedFiles(prepared, manifest)
    : changedFields(prepared.settings, manifest.settings);
  const more = changes.length > MAX_CHANGES_SHOWN ? ', and more' : '';
  const orIncremental = isSameJob && job.kind === 'CodeJob' ? ', set spec.incremental to update it' : '';
  throw new UserError(
    `${outputUri} already holds a result of ${isSameJob ? 'other input files' : 'other settings'} ` +
      `(${changes.slice(0, MAX_CHANGES_SHOWN).join(', ')}${more}). ` +
      `Set spec.output.overwrite to replace it${orIncremental}, or choose another spec.output.uri.`,
  );
}

/** After losing a race to commit. Whatever `overwrite` says, older work never replaces newer; it may only add to it. */
export function checkMayTryAgain(prepared: PreparedJob): void {
  const { job, outputUri, previous } = prepared;
  if (isIncremental(job) && previous && hasSameSettings(prepared, previous.manifest)) return;
  throw new UserError(
    `Another job committed a different result to ${outputUri} while this one ran, and that result stays. ` +
      'Give each job an output folder of its own, or run this one again.',
  );
}

function changedFiles({ inputs }: PreparedJob, manifest: ResultManifest): string[] {
  const earlier = new Map(manifest.inputs.map((file) => [file.name, file]));
  const changes = inputs.flatMap((file) => {
    const before = earlier.get(file.name);
    earlier.delete(file.name);
    if (!before) return `${file.name} is new`;
    return isDeepStrictEqual(before, file) ? [] : `${file.name} has changed`;
  });
  return [...changes, ...[...earlier.keys()].map((name) => `${name} is gone`)];
}

function changedFields(now: unknown, before: unknown, path: string[] = []): string[] {
  if (hashJson(now ?? null) === hashJson(before ?? null)) return [];
  if (!isMap(now) || !isMap(before)) return [`${path.join('.')} differs`];
  const keys = new Set([...Object.keys(now), ...Object.keys(before)]);
  return [...keys].flatMap((key) => changedFields(now[key], before[key], [...path, key]));
}

function isMap(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

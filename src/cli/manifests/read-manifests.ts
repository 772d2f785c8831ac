/** From files to checked resources, read as kubectl and the API server would read them. */
import { z } from 'zod';
import { codeJob, trainJob, type Job } from '../../api/jobs.ts';
import { API_GROUP } from '../../api/resource.ts';
import { psCluster, type PSCluster } from '../../api/ps-cluster.ts';
import { UserError } from '../../support/errors.ts';
import { isRecord, readDocuments, type FieldPath, type SourceDocument } from './documents.ts';
import { leavesOf, schemaAt, setValueAt, spellPath, valueAt } from './fields.ts';
import { explainIssues, type Problem } from './problems.ts';
import { applySetting, type SettingTarget } from './settings.ts';

type Resource = Job | PSCluster;

const SCHEMAS = new Map<unknown, z.ZodType<Resource>>([
  ['TrainJob', trainJob],
  ['CodeJob', codeJob],
  ['PSCluster', psCluster],
]);
const MAX_PROBLEMS_SHOWN = 20;

// kubectl follows YAML 1.1, where these words are booleans.
const OLD_TRUE = /^(y|Y|yes|Yes|YES|on|On|ON)$/;
const OLD_FALSE = /^(n|N|no|No|NO|off|Off|OFF)$/;

interface Source {
  /** The resource without its defaults, for an API server to fill in. */
  written: Record<string, unknown>;
  /** `file:line`. */
  place: string;
}

export interface ManifestJob extends Source {
  job: Job;
}

export interface ManifestCluster extends Source {
  cluster: PSCluster;
}

interface Checked extends Source {
  resource: Resource;
}

export interface Manifests {
  jobs: ManifestJob[];
  clusters: ManifestCluster[];
  /** The data of each ConfigMap, by name. */
  configMaps: Map<string, Record<string, unknown>>;
}

export interface ReadOptions {
  /** The values of `--set`. */
  settings?: string[];
  /** Refuse what runs here but would not pass kubectl. */
  strict?: boolean;
  note: (message: string) => void;
}

interface Draft extends SettingTarget {
  schema: z.ZodType<Resource>;
  source: SourceDocument;
}

export async function readManifests(paths: string[], options: ReadOptions): Promise<Manifests> {
  const manifests = checkDocuments(await readDocuments(paths), options);
  if (manifests.jobs.length + manifests.clusters.length === 0) {
    throw new UserError(
      `There is no TrainJob, CodeJob or PSCluster in ${paths.join(', ')}. Give a file that has one.`,
    );
  }
  return manifests;
}

export function checkDocuments(sources: SourceDocument[], options: ReadOptions): Manifests {
  const configMaps: Manifests['configMaps'] = new Map();
  const drafts: Draft[] = [];
  for (const source of sources) {
    const resource = resourceOf(source);
    const name = String(valueAt(resource, ['metadata', 'name']));
    const schema = schemaOf(resource, source);
    if (schema) drafts.push({ schema, resource, source, changed: [] });
    else if (resource.kind === 'ConfigMap') {
      configMaps.set(name, isRecord(resource.data) ? resource.data : {});
    } else {
      options.note(`${source.placeOf([])}: passing over a ${String(resource.kind)}, which is not Covey's.`);
    }
  }
  for (const setting of options.settings ?? []) applySetting(setting, drafts);

  const problems: string[] = [];
  const checked = drafts.flatMap((draft) => checkDraft(draft, options, problems) ?? []);
  if (problems.length > 0) throw new UserError(problems.slice(0, MAX_PROBLEMS_SHOWN).join('\n'));
  refuseRepeatedNames(checked);
  const manifests: Manifests = { jobs: [], clusters: [], configMaps };
  for (const { resource, ...source } of checked) {
    if (resource.kind === 'PSCluster') manifests.clusters.push({ cluster: resource, ...source });
    else manifests.jobs.push({ job: resource, ...source });
  }
  return manifests;
}

function resourceOf({ value, placeOf }: SourceDocument): Record<string, unknown> {
  if (isRecord(value) && typeof value.kind === 'string') return value;
  throw new UserError(
    `${placeOf([])}: this is not a resource. It needs apiVersion, kind, metadata and spec.`,
  );
}

function schemaOf(
  resource: Record<string, unknown>,
  source: SourceDocument,
): z.ZodType<Resource> | undefined {
  const group = String(resource.apiVersion).split('/')[0]!;
  // Kubeflow has a TrainJob too. Any other group on one of our kinds is taken for a slip.
  if (group.endsWith('kubeflow.org')) return undefined;
  const schema = SCHEMAS.get(resource.kind);
  if (schema || group !== API_GROUP) return schema;
  const kinds = [...SCHEMAS.keys()].join(' or ');
  throw new UserError(`${source.placeOf(['kind'])}: kind must be ${kinds}, not ${String(resource.kind)}.`);
}

function checkDraft(draft: Draft, options: ReadOptions, problems: string[]): Checked | undefined {
  const { schema, resource, source, changed } = draft;
  const describe = ({ path, message }: Problem) => {
    const isSet = changed.some((prefix) => prefix.every((key, index) => path[index] === key));
    return `${isSet ? 'command line' : source.placeOf(path)}: ${message}`;
  };
  for (const message of readOldBooleans(draft).map(describe)) {
    if (options.strict) problems.push(message);
    else options.note(message);
  }
  const { status: _ignored, ...written } = withoutNulls(resource) as Record<string, unknown>;
  const parsed = schema.safeParse(written);
  if (parsed.success) return { resource: parsed.data, written, place: source.placeOf([]) };
  problems.push(...explainIssues(parsed.error.issues, schema, resource).map(describe));
  return undefined;
}

/** Turns yes and no into booleans where the field takes one. Returns the places that kubectl would misread. */
function readOldBooleans({ schema, resource, source }: Draft): Problem[] {
  const problems: Problem[] = [];
  for (const { path, value } of leavesOf(resource)) {
    const isOldBoolean = typeof value === 'string' && (OLD_TRUE.test(value) || OLD_FALSE.test(value));
    if (!isOldBoolean || !source.isUnquoted(path)) continue;
    const meaning = OLD_TRUE.test(value);
    if (takesBoolean(schema, path)) setValueAt(resource, path, meaning);
    else {
      problems.push({ path, message: `${spellPath(path)}: kubectl reads ${value} as ${meaning}. Quote it.` });
    }
  }
  return problems;
}

function takesBoolean(schema: z.ZodType, path: FieldPath): boolean {
  const field = schemaAt(schema, path);
  return field instanceof z.ZodBoolean || field instanceof z.ZodUnknown;
}

/** The API server drops fields that are null. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isRecord(value)) return value;
  const entries = Object.entries(value).filter(([, item]) => item !== null);
  return Object.fromEntries(entries.map(([key, item]) => [key, withoutNulls(item)]));
}

function refuseRepeatedNames(checked: Checked[]): void {
  const places = new Map<string, string>();
  for (const { resource, place } of checked) {
    const title = `${resource.kind} ${resource.metadata.name}`;
    const key = `${resource.metadata.namespace ?? ''}/${title}`;
    const earlier = places.get(key);
    if (earlier) {
      throw new UserError(`${place}: ${title} is already defined at ${earlier}. Rename one of them.`);
    }
    places.set(key, place);
  }
}

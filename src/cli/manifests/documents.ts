/** From files to YAML documents that can say where each of their fields was written. */
import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, type Document } from 'yaml';
import { decodeText } from '../../data/input.ts';
import { codeOf, messageOf, UserError } from '../../support/errors.ts';

const MAX_FILE_BYTES = 8 * 2 ** 20;
const MAX_NESTING = 64;
const MAX_ALIASES = 10_000;

export type FieldPath = readonly PropertyKey[];

export interface SourceDocument {
  value: unknown;
  /** `file:line` of a field, or of the nearest field above it that was written. */
  placeOf: (path: FieldPath) => string;
  /** Whether a field was written without quotes. */
  isUnquoted: (path: FieldPath) => boolean;
}

export async function readDocuments(paths: string[]): Promise<SourceDocument[]> {
  const documents: SourceDocument[] = [];
  for (const path of (await Promise.all(paths.map(filesAt))).flat()) {
    const name = path === '-' ? 'standard input' : path;
    documents.push(...parseDocuments(decodeText(await readLimited(path, name)), name));
  }
  return documents;
}

async function filesAt(path: string): Promise<string[]> {
  const found = path === '-' ? undefined : await stat(path).catch(() => undefined);
  if (!found?.isDirectory()) return [path];
  const names = (await readdir(path)).filter((name) => /^[^.].*\.(ya?ml|json)$/i.test(name));
  return names.toSorted().map((name) => join(path, name));
}

async function readLimited(path: string, name: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      chunks.push(chunk as Buffer);
      size += (chunk as Buffer).length;
      if (size > MAX_FILE_BYTES) break;
    }
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new UserError(`Cannot read ${name}: ${cause}. Give the path of a manifest.`);
  }
  if (size > MAX_FILE_BYTES) {
    throw new UserError(
      `${name} is over ${MAX_FILE_BYTES / 2 ** 20} MiB, the limit for a manifest. Split it.`,
    );
  }
  return Buffer.concat(chunks);
}

export function parseDocuments(text: string, name: string): SourceDocument[] {
  const lineCounter = new LineCounter();
  const placeAt = (offset: number) => `${name}:${lineCounter.linePos(offset).line}`;
  const options = { lineCounter, merge: true, prettyErrors: false, logLevel: 'error' } as const;
  return parseAllDocuments(text.replace(/\r\n?/g, '\n'), options).flatMap((document) => {
    const [error] = document.errors;
    if (error) throw new UserError(`${placeAt(error.pos[0])}: this is not valid YAML. ${error.message}.`);
    const source: SourceDocument = {
      value: valueOf(document, placeAt(document.range[0])),
      placeOf: (path) => placeAt(locate(document, path).offset),
      isUnquoted: (path) => {
        const { node } = locate(document, path);
        return isScalar(node) && node.type === 'PLAIN';
      },
    };
    return itemsOf(source);
  });
}

function valueOf(document: Document, place: string): unknown {
  try {
    return unshared(document.toJS({ maxAliasCount: MAX_ALIASES }), 0);
  } catch (error) {
    throw new UserError(`${place}: cannot read this document. ${messageOf(error)}.`);
  }
}

/** Aliases share objects; a copy lets one job be changed without the others. */
function unshared(value: unknown, depth: number): unknown {
  if (depth > MAX_NESTING) throw new Error(`It is nested more than ${MAX_NESTING} levels deep, the limit`);
  if (Array.isArray(value)) return value.map((item) => unshared(item, depth + 1));
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unshared(item, depth + 1)]));
}

/** Drops empty documents, and opens the lists that `kubectl get` prints. */
function itemsOf(source: SourceDocument): SourceDocument[] {
  const { value } = source;
  if (value === null) return [];
  if (!isRecord(value) || !Array.isArray(value.items) || !String(value.kind).endsWith('List')) {
    return [source];
  }
  return value.items.map((item: unknown, index) => ({
    value: item,
    placeOf: (path) => source.placeOf(['items', index, ...path]),
    isUnquoted: (path) => source.isUnquoted(['items', index, ...path]),
  }));
}

function locate(document: Document.Parsed, path: FieldPath): { node: unknown; offset: number } {
  let node: unknown = document.contents;
  let offset = document.contents?.range[0] ?? 0;
  for (const key of path) {
    const entry = entryOf(node, key);
    if (!isNode(entry?.key)) return { node: undefined, offset };
    offset = entry.key.range?.[0] ?? offset;
    node = entry.value;
  }
  return { node, offset };
}

function entryOf(node: unknown, key: PropertyKey): { key: unknown; value: unknown } | undefined {
  if (isMap(node)) return node.items.find((pair) => isScalar(pair.key) && String(pair.key.value) === key);
  if (isSeq(node) && typeof key === 'number') return { key: node.items[key], value: node.items[key] };
  return undefined;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

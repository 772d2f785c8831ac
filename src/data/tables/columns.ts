import { UserError } from '../../support/errors.ts';
import type { FileColumn } from '../formats/format.ts';
import { mergeShapes, shapeType } from '../json/shape.ts';
import type { PlannedFile } from '../plan.ts';
import { isNumber, widen } from '../sql/types.ts';
import { addSpellings, isMostly, isMostlyNumbers, losslessType, spellingsOf } from './spellings.ts';
import { columnKey } from './table-format.ts';

/** What one file, with the surveys of its splits, says about its columns. A column may come several times. */
export interface FileEvidence {
  file: PlannedFile;
  columns: FileColumn[];
}

/** A column over all files. */
export interface MergedColumn {
  name: string;
  /** Every way in which the files write the name. */
  aliases: string[];
  /** Changes no value. Undefined when there are none. */
  type: string | undefined;
  /** The type that most values fit, where `type` is text only because some do not. */
  likelyType: string | undefined;
  /** Whether some file has it as plain text, rather than as JSON or with a type. */
  isWrittenAsText: boolean;
  isRowNumber: boolean;
  isPartition: boolean;
  /** Why it has no one type. It matters only if the column is used. */
  conflict?: string;
}

type Sighting = FileColumn & { uri: string; isPartition?: boolean };

/** Matches columns by name. They come in the order in which they are first seen. */
export function mergeColumns(evidence: FileEvidence[]): MergedColumn[] {
  const sightings = new Map<string, Sighting[]>();
  const add = (sighting: Sighting): void => {
    const key = columnKey(sighting.name);
    if (!sightings.has(key)) sightings.set(key, []);
    sightings.get(key)!.push(sighting);
  };
  for (const { file, columns } of evidence) for (const column of columns) add({ ...column, uri: file.uri });
  for (const { uri, partitions = [] } of evidence.map(({ file }) => file)) {
    for (const { name, value } of partitions) {
      add({ name, uri, spellings: spellingsOf([value ?? '']), isPartition: true });
    }
  }
  return [...sightings.values()].map(mergeSightings);
}

function mergeSightings(sightings: Sighting[]): MergedColumn {
  const first = sightings[0]!;
  const name = first.name.trim() || 'unnamed';

  const asText = sightings.filter((sighting) => !sighting.type && !sighting.shape);
  const typed = [
    ...sightings.filter((sighting) => sighting.type && sighting.type !== '"NULL"'),
    { uri: asText[0]?.uri, type: losslessType(addSpellings(asText.map((sighting) => sighting.spellings))) },
    { uri: sightings.find((sighting) => sighting.shape)?.uri, type: jsonType(sightings) },
  ].filter((candidate) => candidate.type !== undefined);

  let type = typed[0]?.type;
  let conflict: string | undefined;
  for (const other of typed) {
    const wider = widen(type!, other.type!);
    if (!wider) conflict ??= `is ${type} in ${typed[0]!.uri}, but ${other.type} in ${other.uri}`;
    type = wider ?? type;
  }
  return {
    name,
    aliases: [...new Set(sightings.map((sighting) => sighting.name))],
    type,
    likelyType: type === 'VARCHAR' || type === 'JSON[]' ? likelyType(sightings) : undefined,
    isWrittenAsText: asText.length > 0,
    isRowNumber: first.isRowNumber === true || /^(Unnamed: 0|__index_level_\d+__)$/.test(name),
    isPartition: first.isPartition === true,
    conflict,
  };
}

function likelyType(sightings: Sighting[]): string | undefined {
  const spellings = addSpellings(sightings.map((sighting) => sighting.spellings));
  if (isMostly(spellings, ['list'])) return 'DOUBLE[]';
  return isMostlyNumbers(spellings) || sightings.some(({ type }) => isNumber(type ?? ''))
    ? 'DOUBLE'
    : undefined;
}

function jsonType(sightings: Sighting[]): string | undefined {
  const shape = sightings.flatMap((sighting) => sighting.shape ?? []).reduce(mergeShapes, 'NULL');
  if (shape === 'NULL') return undefined;
  if (typeof shape !== 'string') return shapeType(shape);
  if (shape === 'JSON' || sightings.some((sighting) => sighting.spellings?.digits)) return 'VARCHAR';
  return shape.startsWith('DECIMAL') ? 'BIGINT' : shape;
}

/** `field` is the field of the job that names it. */
export function findColumn(columns: MergedColumn[], wanted: string | number, field: string): MergedColumn {
  const found =
    typeof wanted === 'number'
      ? columns[wanted - 1]
      : columns.find(({ name }) => columnKey(name) === columnKey(wanted));
  if (found) return found;
  throw new UserError(
    `${field}: the input has no column ${JSON.stringify(wanted)}. It has ${listColumns(columns)}.`,
  );
}

export function listColumns(columns: { name: string }[]): string {
  const shown = columns.slice(0, 20).map(({ name }) => JSON.stringify(name.slice(0, 60)));
  return columns.length > shown.length
    ? `${shown.join(', ')} and ${columns.length - shown.length} more`
    : shown.join(', ') || 'none';
}

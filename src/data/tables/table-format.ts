import type { FileHead, InputFile } from '../bytes/input-file.ts';
import type { FileColumn, Format, Inspection, ReadSettings } from '../formats/format.ts';
import type { SplitSource } from '../formats/split-source.ts';
import type { LazySession, Session } from '../sql/session.ts';

/** A format of named columns, which DuckDB reads. */
export interface TableFormat<Details = unknown> extends Omit<Format<Details>, 'inspect'> {
  kind: 'table';
  inspect(
    file: InputFile,
    head: FileHead,
    settings: ReadSettings,
    session: LazySession,
  ): Promise<Inspection<Details>>;
  /** For a format that states no types: counts the rows, and looks at every value. */
  survey?(
    source: SplitSource<Details>,
    session: LazySession,
  ): Promise<{ rows: number; columns: FileColumn[] }>;
  /** Copies the split into the session's scratch folder. `keys` are the JSON members that are wanted. */
  open(source: SplitSource<Details>, session: Session, keys: string[]): Promise<Relation>;
}

/** One split, ready to be queried. */
export interface Relation {
  /** What follows FROM. It has the column PLACE, and whatever the others here refer to. */
  from: string;
  columns: RawColumn[];
  /** Bad ones included. */
  rows: number;
  /** Roughly, unpacked. */
  bytes: number;
  /** Places that hold a stand-in for a row that was already rejected. */
  rejected?: number[];
  /** A condition that makes a row bad, and why. */
  fault?: { when: string; problem: string };
  /** Such as "line 7". Slow: for messages only. */
  nameRow(place: number): Promise<string>;
}

export interface RawColumn {
  name: string;
  sql: string;
  /** The type of `sql`. Absent when it is text that stands for a value of any type. */
  type?: string;
}

/** Names match whatever their case and padding. */
export function columnKey(name: string): string {
  return name.trim().normalize().toLowerCase();
}

/** Trims names, and numbers those that are blank or repeated. */
export function distinctNames(names: string[]): string[] {
  const given = new Set(names.map(columnKey));
  const taken = new Set<string>();
  return names.map((written, index) => {
    const base = written.replaceAll('\0', '').trim() || `column${index + 1}`;
    let name = base;
    const isTaken = (): boolean =>
      taken.has(columnKey(name)) || (name !== base && given.has(columnKey(name)));
    for (let copy = 2; isTaken(); copy++) name = `${base}_${copy}`;
    taken.add(columnKey(name));
    return name;
  });
}

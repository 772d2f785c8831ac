import type { InputFormat, InputSpec } from '../../api/input.ts';
import type { FileHead, InputFile } from '../bytes/input-file.ts';
import type { JsonShape } from '../json/shape.ts';
import type { Features } from '../rows.ts';
import type { Spellings } from '../tables/spellings.ts';
import type { SplitSource } from './split-source.ts';

/** A format that Covey parses itself. Its rows have a fixed meaning: an id, a label, a text, features. */
export interface RecordFormat<Details = unknown> extends Format<Details> {
  kind: 'records';
  /**
   * The rows of one split, in order. Each bad row goes to `source.reject` or `source.rejectLine` and is
   * left out. Damage that hides where the later rows are is a UserError, whatever `onBadRow` says.
   */
  read(source: SplitSource<Details>): AsyncIterable<Records>;
}

export interface Format<Details> {
  name: InputFormat | 'loader';
  /** Tested against `FileHead.name`. */
  fileNames?: RegExp;
  /** A `certain` answer outranks the file's name; a `likely` one counts when no format claims the name. */
  recognise(head: FileHead): 'certain' | 'likely' | undefined;
  /** Quick: reads a header at most. Refuses what it can already see to be wrong. */
  inspect(file: InputFile, head: FileHead, settings: ReadSettings): Promise<Inspection<Details>>;
}

export interface ReadSettings {
  input: InputSpec;
  loaderSource?: string;
}

export interface Inspection<Details> {
  layout: Layout<Details>;
  /** From `cutRows`, `cutLines` or `wholeFile`. */
  ranges: SplitRange[];
}

/** Plain JSON. */
export interface Layout<Details = unknown> {
  /** For a record format, from `recordColumns`. */
  columns: FileColumn[];
  /** Of a record format's features. If absent, every split is surveyed to find it. */
  dimension?: number;
  /** Of a table: the values of every split must be seen before any is read. */
  needsSurvey?: boolean;
  /** Of a table: 1.234 may well be a whole number. */
  marksAreDoubtful?: boolean;
  /** The format's own notes from `inspect` to `read`. */
  details: Details;
}

export interface FileColumn {
  name: string;
  /** An SQL type. Absent when only the values can tell. */
  type?: string;
  spellings?: Spellings;
  shape?: JsonShape;
  /** It has no name in the file. */
  isUnnamed?: boolean;
  /** It is the nameless first column in which pandas and R number the rows. */
  isRowNumber?: boolean;
}

export interface SplitRange {
  /** Bytes, unless the format says otherwise. */
  start: number;
  end: number;
  /** Stored bytes: a measure of the work. */
  bytes: number;
  /** Bad ones included. If absent, a survey counts them when that is needed. */
  rows?: number;
}

/** Rows as a record format gives them. */
export interface Records {
  count: number;
  /** Each row's place among the rows of its split, from 0. Bad rows take a place; blank lines do not. */
  places: Float64Array;
  ids?: string[];
  labels?: string[];
  texts?: string[];
  /** Sparse features may state any dimension above their highest index. */
  features?: Features;
  /** Dense values before they were rounded to float32, for conversion. */
  exact?: Int32Array | Float64Array;
}

/** Spark ML's vector, which is how sparse rows stand in a table. */
export const SPARSE_TYPE = 'STRUCT("type" TINYINT, size INTEGER, indices INTEGER[], "values" DOUBLE[])';

const FEATURE_TYPES = { float32: 'FLOAT[]', float64: 'DOUBLE[]', int32: 'INTEGER[]', sparse: SPARSE_TYPE };
const LABEL_TYPES = { text: 'VARCHAR', integer: 'BIGINT', number: 'DOUBLE' };

/** The columns that SQL and conversion see. `float64` and `int32` features may come with `Records.exact`. */
export function recordColumns(has: {
  id?: boolean;
  label?: keyof typeof LABEL_TYPES;
  text?: boolean;
  features?: keyof typeof FEATURE_TYPES;
}): FileColumn[] {
  const columns = [
    has.id && { name: 'id', type: 'VARCHAR' },
    has.label && { name: 'label', type: LABEL_TYPES[has.label] },
    has.text && { name: 'text', type: 'VARCHAR' },
    has.features && { name: 'features', type: FEATURE_TYPES[has.features] },
  ];
  return columns.filter((column) => typeof column === 'object');
}

/** A table's row: a value for each column that the model was trained on. */
export type NamedColumns = Readonly<Record<string, unknown>>;

/** A text, a vector, or a table's row. */
export type GivenRow = string | ArrayLike<number> | NamedColumns;

/** What a CodeJob writes for a row, as one line of its JSON Lines. */
export interface Answer {
  /** The row's own, or else its position. */
  id: string | number;
  prediction?: string | number;
  /** In the sorted order of the labels. */
  probabilities?: number[];
  vector?: number[];
  coarse?: number[];
  fine?: number[];
  [column: string]: unknown;
}

export interface Neighbor {
  id: string;
  /** Squared, from the query to what the row's codes stand for. */
  distance: number;
  /** The row's `output.copyColumns`, if the codes have any. */
  columns?: Record<string, unknown>;
}

export interface SearchOptions {
  /** Neighbours for each query. Default: 10. */
  top?: number;
  /** Whole cells are scanned until they hold this many rows. Default: 1,000, or `top`. */
  quota?: number;
}

/** Items that a user has not rated, the best first, and their predicted ratings. */
export interface Recommendations {
  /** The user. */
  id: string;
  items: string[];
  scores: number[];
}

export interface ModelDescription {
  /** Of the last step. */
  algorithm: string;
  /** The sizes and settings of each, in the order they are applied. */
  steps: Record<string, string | number | boolean>[];
  /** The form of row that suits the model. Any with a `dimension` also takes a list of that many numbers. */
  input: { kind: 'text' | 'vector' | 'columns'; dimension?: number; columns?: InputColumn[] };
  /** The labels, in the order of `probabilities`. */
  classes?: string[];
}

export interface InputColumn {
  name: string;
  /** `any` is a column that only an SQL expression reads. */
  kind: 'number' | 'text' | 'list' | 'any';
  /** What null becomes. */
  default?: number;
  categories?: string[];
  dimension?: number;
}

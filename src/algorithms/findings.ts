/** What an algorithm learnt about its model, as plain data. It is kept in the manifest, and the report draws it. */
import type { Score } from '../api/score.ts';

export interface Findings {
  /** The first is the headline. A baseline's name completes "better than …", as in "always answering the mean". */
  scores: Score[];
  /** In the order they are shown. The job thins out or cuts whatever is too long for a page. */
  charts: Chart[];
}

export type Chart = Plot | Bars | Matrix | Lists;

interface Titled {
  title: string;
  /** A sentence on how to read it. */
  note?: string;
}

/** Numbers against numbers. */
export interface Plot extends Titled {
  kind: 'lines' | 'points' | 'columns';
  x: Axis;
  y: Axis;
  series: Series[];
}

export interface Axis {
  title: string;
  isLogarithmic?: boolean;
  /** Its values run from 0 to 1, and are shown as percentages. */
  isShare?: boolean;
}

export interface Series {
  name: string;
  x: number[];
  y: number[];
  /** Drawn as a dashed grey line, in any kind of plot. */
  isBaseline?: boolean;
}

/** A number for each name, such as feature importances. Give the most telling first. */
export interface Bars extends Titled {
  kind: 'bars';
  /** With `ofFeatures`, the places of features from 0, which the job replaces by the names of their columns. */
  labels: (string | number)[];
  values: number[];
  ofFeatures?: boolean;
  isShare?: boolean;
}

/** A confusion matrix. */
export interface Matrix extends Titled {
  kind: 'matrix';
  labels: string[];
  /** A row for each true label, and a column for each predicted one. */
  counts: number[][];
}

/** Short lists of text, such as the words of each topic or the neighbours of a word. */
export interface Lists extends Titled {
  kind: 'lists';
  lists: { title: string; /** From 0 to 1. */ share?: number; items: string[] }[];
}

/** The loss after some epoch, step or tree. */
export type LossPoint = [step: number, loss: number];

/** `curves` goes from a name, such as "training", to its points. Empty curves are left out. */
export function lossChart(titles: { x: string; y: string }, curves: Record<string, LossPoint[]>): Plot {
  const series = Object.entries(curves)
    .filter(([, points]) => points.length > 0)
    .map(([name, points]) => ({ name, x: points.map(([step]) => step), y: points.map(([, loss]) => loss) }));
  return { kind: 'lines', title: 'Loss', x: { title: titles.x }, y: { title: titles.y }, series };
}

const MOST_FEATURES_SHOWN = 15;

/** The features whose values are furthest from 0. `values` has one for every feature. */
export function featureChart(chart: Titled & Pick<Bars, 'isShare'>, values: ArrayLike<number>): Bars {
  const labels = largestPlaces(values, MOST_FEATURES_SHOWN);
  return { ...chart, kind: 'bars', ofFeatures: true, labels, values: labels.map((place) => values[place]!) };
}

/** The places of the values that are furthest from 0, the furthest first. Zeros are left out. */
export function largestPlaces(values: ArrayLike<number>, count: number): number[] {
  const places: number[] = [];
  let threshold = 0;
  for (let place = 0; place < values.length; place++) {
    const size = Math.abs(values[place]!);
    if (!(size > threshold)) continue;
    places.splice(places.findLastIndex((other) => Math.abs(values[other]!) >= size) + 1, 0, place);
    if (places.length > count) places.pop();
    if (places.length === count) threshold = Math.abs(values[places.at(-1)!]!);
  }
  return places;
}

/** Such as "1,000 validation rows". The noun takes an s for its plural. */
export function counted(count: number, noun: string): string {
  // Not toLocaleString, whose first call takes some 10 ms.
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`;
}

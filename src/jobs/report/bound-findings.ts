/** Makes an algorithm's findings fit for a manifest and a page: finite, short, and with features named. */
import type { Bars, Chart, Findings, Plot, Series } from '../../algorithms/findings.ts';
import { score } from '../../api/score.ts';
import { featureWidth, type FeatureEncoding } from '../../data/feature-encoding.ts';

const MOST = {
  scores: 8,
  charts: 12,
  series: 8,
  points: 400,
  bars: 30,
  lists: 60,
  items: 15,
  matrixRows: 21,
};
const LONGEST_LABEL = 100;
const LONGEST_SENTENCE = 400;

export function boundFindings({ scores, charts }: Findings, encoding?: FeatureEncoding): Findings {
  return {
    scores: scores
      .flatMap(
        (given) =>
          score.safeParse(given).data ?? score.safeParse({ ...given, baseline: undefined }).data ?? [],
      )
      .slice(0, MOST.scores),
    charts: charts
      .map((chart) => boundChart(chart, encoding))
      .filter(hasContent)
      .slice(0, MOST.charts),
  };
}

function boundChart(given: Chart, encoding: FeatureEncoding | undefined): Chart {
  const chart = { ...given, title: cut(given.title), note: given.note && cut(given.note, LONGEST_SENTENCE) };
  switch (chart.kind) {
    case 'bars':
      return boundBars(chart, encoding);
    case 'matrix': {
      const counts = chart.counts.slice(0, MOST.matrixRows).map((row) => row.slice(0, MOST.matrixRows));
      return { ...chart, labels: chart.labels.slice(0, MOST.matrixRows).map((label) => cut(label)), counts };
    }
    case 'lists': {
      const lists = chart.lists.slice(0, MOST.lists).map((list) => ({
        title: cut(list.title),
        share: Number.isFinite(list.share) ? rounded(list.share!) : undefined,
        items: list.items.slice(0, MOST.items).map((item) => cut(item)),
      }));
      return { ...chart, lists };
    }
    default:
      return { ...chart, series: chart.series.slice(0, MOST.series).map(boundSeries) } satisfies Plot;
  }
}

function hasContent(chart: Chart): boolean {
  if (chart.kind === 'lists') return chart.lists.length > 0;
  if ('labels' in chart) return chart.labels.length > 0;
  return chart.series.some((series) => !series.isBaseline && series.x.length > 0);
}

/** Keeps evenly spaced points, the first and the last among them. */
function boundSeries({ name, x, y, isBaseline }: Series): Series {
  const finite = [...x.keys()].filter((place) => Number.isFinite(x[place]) && Number.isFinite(y[place]));
  const spacing = Math.max(1, (finite.length - 1) / (MOST.points - 1));
  const kept = finite.slice(0, MOST.points).map((_, point) => finite[Math.round(point * spacing)]!);
  const pick = (values: number[]) => kept.map((place) => rounded(values[place]!));
  return { name: cut(name), x: pick(x), y: pick(y), isBaseline };
}

function boundBars({ ofFeatures, ...chart }: Bars, encoding: FeatureEncoding | undefined): Bars {
  const kept = [...chart.labels.keys()]
    .filter((bar) => Number.isFinite(chart.values[bar]))
    .slice(0, MOST.bars);
  const nameOf = (label: string | number) =>
    ofFeatures ? featureName(Number(label), encoding) : String(label);
  return {
    ...chart,
    labels: kept.map((bar) => cut(nameOf(chart.labels[bar]!))),
    values: kept.map((bar) => rounded(chart.values[bar]!)),
  };
}

function featureName(place: number, encoding: FeatureEncoding | undefined): string {
  let offset = place;
  for (const feature of encoding?.features ?? []) {
    if (offset >= featureWidth(feature)) {
      offset -= featureWidth(feature);
      continue;
    }
    const column = typeof feature.source === 'string' ? feature.source : feature.source.sql;
    if (feature.kind === 'number' || 'asIndex' in feature) return column;
    return feature.kind === 'category' ? `${column} = ${feature.categories[offset]}` : `${column}[${offset}]`;
  }
  return `features[${place}]`;
}

function rounded(value: number): number {
  return Number.isInteger(value) ? value + 0 : Number(value.toPrecision(7));
}

export function cut(text: string, length = LONGEST_LABEL): string {
  return text.length <= length ? text : `${text.slice(0, length - 1).replace(/[\uD800-\uDBFF]$/, '')}…`;
}

/** Scores and charts as markup. Plots are drawn in the browser; whatever is mostly text is laid out here. */
import type { Bars, Chart, Lists, Matrix } from '../../algorithms/findings.ts';
import type { Score } from '../../api/score.ts';
import { markup, type Markup } from './markup.ts';
import {
  capitalized,
  formatFigure,
  formatMetric,
  formatShare,
  isShareMetric,
  metricTitle,
  verdictOf,
} from './wording.ts';

const MOODS = { 'better than': 'good', 'no better than': 'poor', 'worse than': 'poor', against: 'plain' };
/** A matrix with more rows takes the page's whole width. */
const MOST_NARROW_ROWS = 10;

interface Bar {
  label: string;
  value: number;
  shown: string;
  isBaseline?: boolean;
}

/** Negative values run left from a common zero. The track reaches to `end`, or else to the highest value. */
export function barList(bars: Bar[], end = 0): Markup {
  const values = bars.map((bar) => bar.value);
  const [lowest, highest] = [Math.min(0, ...values), Math.max(end, ...values)];
  const percent = (length: number) => ((100 * length) / (highest - lowest || 1)).toFixed(2);
  const rows = bars.map(({ label, value, shown, isBaseline }) => {
    const look = isBaseline ? 'baseline' : value < 0 && 'negative';
    const place = `margin-left:${percent(Math.min(value, 0) - lowest)}%;width:${percent(Math.abs(value))}%`;
    return markup`<tr><th scope="row">${label}</th>
      <td class="track"><div class="${look}" style="${place}"></div></td><td>${shown}</td></tr>`;
  });
  return markup`<table class="bars">${rows}</table>`;
}

export function scoreCard(score: Score): Markup {
  const { metric, value, better, measuredOn, baseline } = score;
  const verdict = verdictOf(score);
  const bar = (label: string, figure: number) => ({
    label,
    value: figure,
    shown: formatMetric(metric, figure),
  });
  const facts = [measuredOn && `on ${measuredOn}`, better && `${better} is better`].filter(Boolean);
  return markup`<article class="card score">
    <div><h3>${capitalized(metricTitle(metric))}</h3>
    <p class="figure">${formatMetric(metric, value)}</p>
    <p class="note">${capitalized(facts.join('; '))}</p></div>
    ${
      baseline &&
      markup`<div><p class="verdict ${MOODS[verdict]}">${capitalized(verdict)} ${baseline.name}</p>
      ${barList([bar('This model', value), { ...bar('Baseline', baseline.value), isBaseline: true }], isShareMetric(metric) || metric === 'auc' ? 1 : 0)}</div>`
    }
  </article>`;
}

/** `index` is the chart's place in the findings, by which the page's script finds a plot's values. */
export function chartCard(chart: Chart, index: number): Markup {
  const isWide =
    chart.kind === 'lists' || (chart.kind === 'matrix' && chart.labels.length > MOST_NARROW_ROWS);
  return markup`<figure class="card ${isWide && 'wide'}">
    <figcaption><h3>${chart.title}</h3>${chart.note && markup`<p class="note">${chart.note}</p>`}</figcaption>
    ${drawing(chart, index)}
  </figure>`;
}

function drawing(chart: Chart, index: number): Markup {
  if (chart.kind === 'bars') return barChart(chart);
  if (chart.kind === 'matrix') return matrixTable(chart);
  if (chart.kind === 'lists') return wordLists(chart);
  const label = `${chart.y.title} against ${chart.x.title}`;
  return markup`<div class="plot"><canvas data-chart="${index}" role="img" aria-label="${label}"></canvas></div>`;
}

function barChart({ labels, values, isShare }: Bars): Markup {
  // With a decimal each, the shares line up.
  const format = isShare ? (share: number) => formatShare(share).replace(/^\d+(?=%)/, '$&.0') : formatFigure;
  return barList(values.map((value, bar) => ({ label: String(labels[bar]), value, shown: format(value) })));
}

/** A cell's shade is its share of its row. The root keeps rare mistakes visible. */
function matrixTable({ labels, counts }: Matrix): Markup {
  const rows = counts.map((row, truth) => {
    const total = row.reduce((sum, count) => sum + count, 0) || 1;
    const cells = row.map((count, predicted) => {
      const look = [truth === predicted ? 'right' : 'wrong', count === 0 ? 'none' : ''].join(' ');
      const shade = Math.round(60 * Math.sqrt(count / total));
      return markup`<td class="${look}" style="--shade:${shade}%">${formatFigure(count)}</td>`;
    });
    return markup`<tr><th scope="row" title="${labels[truth]}">${labels[truth]}</th>${cells}</tr>`;
  });
  const heads = labels.map((label) => markup`<th scope="col" title="${label}">${label}</th>`);
  return markup`<div class="scrolls" tabindex="0"><table class="matrix" style="--columns:${labels.length}">
    <thead><tr><td></td><th class="axis" colspan="${labels.length}">Predicted</th></tr>
    <tr><th class="axis">True</th>${heads}</tr></thead><tbody>${rows}</tbody></table></div>`;
}

function wordLists({ lists }: Lists): Markup {
  const entries = lists.map(
    ({ title, share, items }) => markup`<section>
      <h4><bdi>${title}</bdi>${share !== undefined && markup` <small>${formatShare(share)}</small>`}</h4>
      <ol>${items.map((item) => markup`<li>${item}</li>`)}</ol></section>`,
  );
  return markup`<div class="lists">${entries}</div>`;
}

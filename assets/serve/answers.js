/** One answer of each operation, as elements. */
import { element, formatNumber } from './elements.js';

const MOST_BARS = 10;
const WORDS_PER_TOPIC = 5;

export const VIEWS = {
  search: ({ neighbors }) => [
    ranked(
      ['Nearest rows', 'Distance'],
      neighbors.map((row) => [neighbor(row), row.distance]),
    ),
  ],
  recommend: ({ items, scores }) => [
    ranked(
      ['Item', 'Predicted rating'],
      items.map((item, rank) => [[item], scores[rank]]),
    ),
  ],
  predict({ id: _id, prediction, probabilities, ...others }, { classes, algorithm, steps }) {
    if (algorithm === 'lda') return [titled('Topics', topicBars(others.vector, steps.at(-1)))];
    const parts = Object.entries(others).map(([name, value]) =>
      titled(name, element('pre', {}, asText(value))),
    );
    if (probabilities) parts.unshift(probabilityBars(probabilities, classes));
    if (prediction === undefined) return parts;
    const text = classes ? String(prediction) : asText(prediction);
    return [titled('Prediction', element('p', { className: 'figure' }, text)), ...parts];
  },
};

function titled(title, content) {
  return element('div', {}, element('p', { className: 'note' }, title), content);
}

function asText(value) {
  if (typeof value === 'number') return Number.isInteger(value) ? String(value) : formatNumber(value);
  if (Array.isArray(value)) return value.map(asText).join(', ');
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** The longest copied text leads, with the id and the other columns below it. */
function neighbor({ id, columns = {} }) {
  const entries = Object.entries(columns);
  const [main] = entries
    .filter(([, value]) => typeof value === 'string')
    .sort(([, left], [, right]) => right.length - left.length);
  const details = entries
    .filter((entry) => entry !== main)
    .map(([name, value]) => `${name} ${asText(value)}`);
  const note = (main ? [`id ${id}`, ...details] : details).join(' · ');
  return [element('p', {}, main?.[1] ?? id), element('small', {}, note)];
}

function ranked(headings, rows) {
  const head = element('tr', {}, ...['', ...headings].map((heading) => element('th', {}, heading)));
  const lines = rows.map(([content, figure], rank) =>
    element(
      'tr',
      {},
      element('td', {}, String(rank + 1)),
      element('td', {}, ...content),
      element('td', {}, Math.abs(figure) < 100 ? figure.toPrecision(3) : formatNumber(Math.round(figure))),
    ),
  );
  return element(
    'table',
    { className: 'ranked' },
    element('thead', {}, head),
    element('tbody', {}, ...lines),
  );
}

/** `model` is the step's description, which has the likeliest words of its first topics. */
function topicBars(shares, model) {
  const labels = shares.map((_, topic) => {
    const words = model[`topic ${topic}`]?.split(' ').slice(0, WORDS_PER_TOPIC);
    return words ? `${topic}: ${words.join(', ')}` : String(topic);
  });
  return probabilityBars(shares, labels);
}

function probabilityBars(probabilities, classes = []) {
  const likeliest = [...probabilities.entries()]
    .sort(([, left], [, right]) => right - left)
    .slice(0, MOST_BARS);
  const lines = likeliest.map(([index, probability]) => {
    const percent = `${(100 * probability).toFixed(1)}%`;
    const bar = element('div');
    bar.style.width = percent;
    const label = element('th', {}, classes[index] ?? String(index));
    return element('tr', {}, label, element('td', { className: 'track' }, bar), element('td', {}, percent));
  });
  return element('table', { className: 'bars' }, element('tbody', {}, ...lines));
}

import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { algorithmSpec } from '../../../src/api/algorithms.ts';
import { SCREENS, useBrowser } from '../../support/browser.ts';
import { shellJob } from '../../support/commands.ts';
import { folderOf } from '../../support/data.ts';
import { manifestIn, randomFvecs, randomRows, runSpec } from '../../support/jobs.ts';

const openPage = useBrowser();

const MARKUP = '</script><img src=x onerror=alert(1)><!--';
const COLUMN = '<b>size</b>';
const TABLE_FILE = '<i>table&amp;.csv';

function tableRow([size, user, item], place) {
  const text = size < 0.5 ? 'cats and dogs sleep on warm rugs' : 'banks lend money at high rates';
  const amount = Math.round(5 * size + user);
  return [
    place === 5 ? 'oops' : size,
    size + user / 4 < 0.6 ? MARKUP : 'plain',
    amount,
    text,
    Math.floor(9 * user),
    Math.floor(9 * item),
  ];
}

const FILES = {
  'vectors.fvecs': randomFvecs(600, 8),
  [TABLE_FILE]: [`${COLUMN},kind,amount,text,user,item`, ...randomRows(200, 3).map(tableRow)].join('\n'),
  'bags.ldac': '2 0:1 1:2\n3 0:1 2:2 3:4\n2 1:3 3:1\n'.repeat(8),
  'words.txt': `${MARKUP}\ntwo\nthree\nfour\n`,
};
const SCRIPT = `export default ({ progress }) => {
  for (const step of [1, 2, 4]) progress(${JSON.stringify(MARKUP)}, step / 4, { loss: 1 / step });
  return { scores: [{ metric: 'gap', value: 2, better: 'lower', baseline: { name: ${JSON.stringify(MARKUP)}, value: 1 } }] };
}`;

const vectors = { input: { uri: 'vectors.fvecs' } };
const table = (fields) => ({
  input: { uri: TABLE_FILE, onBadRow: 'skip', ...fields },
  validation: { fraction: 0.3 },
});
const classes = table({ label: 'kind', features: [COLUMN] });
const PYTORCH = `for loss in 3 2 1; do echo '{"loss": '$loss'}' >> $COVEY_PROGRESS_FILE; done`;

/** By algorithm: the job, its settings, the titles of its charts, and users' text that the page must show. */
const JOBS = {
  pca: [vectors, { dimensions: 3 }, ['PCA spectrum', 'Variance kept']],
  kmeans: [vectors, { clusters: 5 }, ['Cluster balance']],
  lopq: [vectors, { subquantizers: 4, subquantizerClusters: 16 }, ['Recall against quota', 'Cell balance']],
  linear: [
    classes,
    { epochs: 5 },
    ['ROC curve', 'Confusion matrix', 'Loss', 'Largest weights'],
    [MARKUP, COLUMN, TABLE_FILE],
  ],
  forest: [
    table({ label: 'amount', features: [COLUMN, 'kind'] }),
    { task: 'regress' },
    ['Residuals'],
    [COLUMN],
  ],
  lda: [
    { input: { uri: 'bags.ldac' } },
    { topics: 2, vocabulary: 'words.txt' },
    ['Topics', 'Loss'],
    [MARKUP],
  ],
  factorization: [table({ user: 'user', item: 'item', label: 'amount' }), {}, ['Loss', 'Residuals']],
  paragraphVectors: [{ input: table({ text: 'text' }).input }, { dimensions: 8, epochs: 3 }, ['Loss']],
  neural: [classes, { layers: [{ linear: { out: 2 } }], epochs: 3 }, ['Loss', 'ROC curve'], [MARKUP]],
  script: [vectors, { module: { source: SCRIPT } }, ['Loss'], [`Worse than ${MARKUP}`]],
  pytorch: [vectors, shellJob(PYTORCH).algorithm.pytorch, ['Loss']],
};

/** Runs in the page: each figure as a person is shown it. */
function figuresShown() {
  const texts = (parent, selector) => [...parent.querySelectorAll(selector)].map((node) => node.textContent);
  const figureIn = (text) => Number(text.replace(/[,%<]/g, '')) / (text.endsWith('%') ? 100 : 1);
  return [...document.querySelectorAll('figure')].map((figure) => {
    const title = figure.querySelector('h3').textContent;
    const canvas = figure.querySelector('canvas');
    const labels = texts(figure, 'th[scope=row]');
    if (canvas) {
      // Back from the pixels at which the points were drawn.
      const chart = window.Chart.getChart(canvas);
      const series = chart.data.datasets.map(({ label }, index) => {
        const along = (axis) =>
          chart.getDatasetMeta(index).data.map((point) => chart.scales[axis].getValueForPixel(point[axis]));
        return { name: label, x: along('x'), y: along('y') };
      });
      return { title, series };
    }
    if (figure.querySelector('.bars')) {
      return { title, labels, values: texts(figure, 'td:last-child').map(figureIn) };
    }
    const counts = [...figure.querySelectorAll('tbody tr')].map((row) => texts(row, 'td').map(figureIn));
    if (counts.length > 0) return { title, labels, counts };
    return { title, lists: [...figure.querySelectorAll('ol')].map((list) => texts(list, 'li')) };
  });
}

/** Within a hundredth of the largest of them, which is a few pixels. */
function near(values) {
  const tolerance = Math.max(...values.map(Math.abs), 1e-9) / 100;
  return values.map((value) => expect.closeTo(value, -Math.log10(2 * tolerance)));
}

function figureOf({ title, series, labels, values, counts, lists }) {
  if (series) return { title, series: series.map(({ name, x, y }) => ({ name, x: near(x), y: near(y) })) };
  if (lists) return { title, lists: lists.map(({ items }) => items) };
  return counts ? { title, labels, counts } : { title, labels, values: near(values) };
}

async function expectFaithfulPage(folder, { titles, texts = [] }) {
  const { page, problems } = await openPage(pathToFileURL(join(folder, '_report.html')).href, {
    screen: SCREENS.phone,
    colorScheme: 'dark',
  });
  const { scores, charts } = manifestIn(folder).details.findings;
  expect(charts.map(({ title }) => title)).toEqual(expect.arrayContaining(titles));
  expect(await page.evaluate(figuresShown)).toEqual(charts.map(figureOf));
  const headlines = await page.locator('.figure').allTextContents();
  const figures = headlines.map(
    (text) => Number.parseFloat(text.replaceAll(',', '')) / (text.endsWith('%') ? 100 : 1),
  );
  expect(figures).toEqual(scores.map(({ value }) => near([value])[0]));

  const shown = await page.locator('main').innerText();
  for (const text of texts) expect(shown).toContain(text);
  expect(await page.locator('img, b, i').count()).toBe(0);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(SCREENS.phone.width);
  expect(problems).toEqual([]);
  await page.close();
  return { scores, shown };
}

async function trained(algorithm) {
  const root = folderOf(FILES);
  const [job, settings] = JOBS[algorithm];
  const spec = { ...job, algorithm: { [algorithm]: settings }, output: { uri: 'model' } };
  await runSpec(root, spec, { variables: { PATH: process.env.PATH } });
  return root;
}

test.each(Object.keys(algorithmSpec.shape))(
  "the report of %s shows its manifest's findings",
  async (algorithm) => {
    const [, , titles, texts] = JOBS[algorithm];
    const { scores } = await expectFaithfulPage(join(await trained(algorithm), 'model'), { titles, texts });
    expect(scores[0].baseline).toEqual({ name: expect.any(String), value: expect.any(Number) });
  },
);

test("a CodeJob's report has its model's score, its answers and its skipped rows", async () => {
  const root = await trained('linear');
  const input = { uri: TABLE_FILE, onBadRow: 'skip' };
  await runSpec(root, { input, model: { uri: 'model' }, output: { uri: 'rows', format: 'jsonl' } });
  const expected = {
    titles: ['Predictions', 'Confidence'],
    texts: [MARKUP, 'Skipped 1 bad row.'],
  };
  const { scores } = await expectFaithfulPage(join(root, 'rows'), expected);
  expect(scores).toEqual(manifestIn(join(root, 'model')).details.findings.scores);
});

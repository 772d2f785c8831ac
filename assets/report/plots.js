// Runs in the report, after Chart.js. It draws each plot of the findings in the colours of the style sheet.
/* global Chart */
const charts = JSON.parse(document.getElementById('charts').textContent);
const SERIES_COLOURS = ['--accent', '--second', '--third', '--fourth'];
/** A line with more points shows none of them. */
const MOST_MARKED_POINTS = 16;

function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(name).trim();
}

function formatOn(axis, value, digits) {
  if (axis.isShare) return value.toLocaleString('en', { style: 'percent', maximumSignificantDigits: digits });
  const size = Math.abs(value);
  if (size >= 1e12 || (size > 0 && size < 1e-4)) return value.toExponential(1);
  return value.toLocaleString('en', { maximumSignificantDigits: size >= 1000 ? 12 : digits });
}

function datasetOf(series, index, kind) {
  const { name: label, isBaseline } = series;
  const data = series.x.map((x, point) => ({ x, y: series.y[point] }));
  const ink = colour(isBaseline ? '--muted' : SERIES_COLOURS[index % SERIES_COLOURS.length]);
  const common = { label, data, borderColor: ink, backgroundColor: ink };
  if (isBaseline) {
    return { ...common, type: 'line', borderWidth: 1.5, borderDash: [5, 4], pointRadius: 0, order: -1 };
  }
  if (kind === 'columns') {
    return { ...common, type: 'bar', barPercentage: 0.9, categoryPercentage: 1, maxBarThickness: 48 };
  }
  if (kind === 'points') return { ...common, type: 'scatter', backgroundColor: `${ink}70`, borderWidth: 0 };
  if (data.length === 1) return { ...common, type: 'scatter', pointRadius: 5, clip: 6, order: -2 };
  return {
    ...common,
    type: 'line',
    borderWidth: 2,
    pointRadius: data.length > MOST_MARKED_POINTS ? 0 : 3,
    clip: 6,
  };
}

function scaleOf(axis, values) {
  const isPowerOfTen = (value) => Number.isInteger(Math.log10(value));
  const hasDecades = axis.isLogarithmic && Math.max(...values) >= 30 * Math.min(...values);
  return {
    type: axis.isLogarithmic ? 'logarithmic' : 'linear',
    title: { display: true, text: axis.title },
    border: { display: false },
    grid: { tickLength: 0, offset: false },
    afterBuildTicks(scale) {
      if (hasDecades) scale.ticks = scale.ticks.filter((tick) => isPowerOfTen(tick.value));
    },
    ticks: {
      padding: 8,
      maxRotation: 0,
      includeBounds: false,
      maxTicksLimit: 7,
      precision: !axis.isShare && values.every(Number.isInteger) ? 0 : undefined,
      callback: (value) => formatOn(axis, value, 6),
    },
  };
}

/** The axis ends with the data, or half a column beyond it. Scattered points keep a margin. */
function rangeOf(kind, places) {
  const [min, max] = [Math.min(...places), Math.max(...places)];
  if (kind !== 'columns') return kind === 'lines' && min < max ? { min, max } : {};
  const half = places.length > 1 ? Math.abs(places[1] - places[0]) / 2 : 1;
  return { min: min - half, max: max + half };
}

/** Each key looks like its series: a dot, a square or a stroke. */
function legendOf(chart) {
  const shapes = { scatter: 'circle', bar: 'rect', line: 'line' };
  return chart.data.datasets.map((dataset, datasetIndex) => ({
    datasetIndex,
    text: dataset.label,
    hidden: !chart.isDatasetVisible(datasetIndex),
    pointStyle: shapes[dataset.type],
    fontColor: Chart.defaults.color,
    fillStyle: dataset.backgroundColor,
    strokeStyle: dataset.borderColor,
    lineWidth: dataset.borderWidth ?? 0,
    lineDash: dataset.borderDash && [3, 2],
  }));
}

function draw(canvas) {
  const { kind, x, y, series } = charts[canvas.dataset.chart];
  const [xs, ys] = [series.flatMap((one) => one.x), series.flatMap((one) => one.y)];
  const label = ({ dataset, raw }) => `${dataset.label}: ${formatOn(y, raw.y, 4)}`;
  const title = ([{ raw }]) => `${x.title}: ${formatOn(x, raw.x, 4)}`;
  Chart.getChart(canvas)?.destroy();
  return new Chart(canvas, {
    data: { datasets: series.map((one, index) => datasetOf(one, index, kind)) },
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: 'nearest', intersect: false },
      scales: {
        x: {
          ...scaleOf(x, xs),
          offset: false,
          ...rangeOf(kind, kind === 'columns' ? series[0].x : xs),
        },
        y: {
          ...scaleOf(y, ys),
          beginAtZero: !y.isLogarithmic && (kind === 'columns' || y.isShare),
          grace: kind === 'points' ? '3%' : 0,
        },
      },
      plugins: {
        legend: {
          display: series.length > 1,
          align: 'end',
          labels: { usePointStyle: true, boxHeight: 7, generateLabels: legendOf },
        },
        tooltip: { displayColors: false, callbacks: { title, label } },
      },
    },
  });
}

function drawAll() {
  Chart.defaults.color = colour('--muted');
  Chart.defaults.borderColor = colour('--line');
  Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
  document.querySelectorAll('canvas').forEach(draw);
}

drawAll();
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', drawAll);

/** Figures in words, the same on the page and in the terminal. */
import type { Score } from '../../api/score.ts';

const METRIC_TITLES = new Map([
  ['auc', 'AUC'],
  ['rmse', 'RMSE'],
  ['trainingRmse', 'training RMSE'],
]);
const SHARE_METRIC = /^(accuracy|explainedVariance|recall)|Accuracy$/;

/** From `logLoss` to "log loss". */
export function metricTitle(metric: string): string {
  const spaced = metric.replace(/(?<=[a-z])(?:[A-Z](?![A-Z])|\d)/g, (start) => ` ${start.toLowerCase()}`);
  return METRIC_TITLES.get(metric) ?? spaced;
}

export function isShareMetric(metric: string): boolean {
  return SHARE_METRIC.test(metric);
}

export function formatMetric(metric: string, value: number): string {
  return isShareMetric(metric) && value >= 0 && value <= 1 ? formatShare(value) : formatFigure(value);
}

/** Never rounds to 0% or 100% what is not. */
export function formatShare(share: number): string {
  if (share > 0 && share < 0.0005) return '<0.1%';
  return `${Number((share < 1 ? Math.min(share * 100, 99.9) : share * 100).toFixed(1))}%`;
}

/** Four significant digits, or all of a whole part. */
export function formatFigure(value: number): string {
  const size = Math.abs(value);
  if (size >= 1e15 || (size < 1e-4 && size > 0)) return value.toExponential(2);
  if (size < 1000) return String(Number(value.toPrecision(4)));
  return String(Math.round(value)).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function formatDuration(seconds: number): string {
  if (seconds < 0.9995) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 59.5) return `${Number(seconds.toFixed(seconds < 10 ? 1 : 0))} s`;
  const whole = Math.round(seconds);
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}

export function formatFileSize(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB', 'PB'];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1) * 1.0005) / 3), units.length - 1);
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

export type Verdict = 'better than' | 'no better than' | 'worse than' | 'against';

/** Figures that read the same count as equal. */
export function verdictOf({ metric, value, better, baseline }: Score): Verdict {
  if (!better || !baseline) return 'against';
  if (formatMetric(metric, value) === formatMetric(metric, baseline.value)) return 'no better than';
  return value > baseline.value === (better === 'higher') ? 'better than' : 'worse than';
}

export function headlineSentence(score: Score): string {
  const { metric, value, measuredOn, baseline } = score;
  const figure = `${metricTitle(metric)} ${formatMetric(metric, value)}${measuredOn ? ` on ${measuredOn}` : ''}`;
  if (!baseline) return figure;
  return `${figure}, ${verdictOf(score)} ${baseline.name} (${formatMetric(metric, baseline.value)})`;
}

export function capitalized(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

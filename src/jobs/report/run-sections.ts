/** The lower half of the page: what was asked for, what was read, and how the run went. */
import { counted } from '../../algorithms/findings.ts';
import type { Job } from '../../api/jobs.ts';
import type { ResultManifest } from '../../storage/results/index.ts';
import { cut } from './bound-findings.ts';
import { barList } from './figures.ts';
import type { History } from './journal.ts';
import { markup, type Markup } from './markup.ts';
import {
  capitalized,
  formatFileSize,
  formatDuration,
  formatFigure,
  formatMetric,
  metricTitle,
} from './wording.ts';

const MOST_FILES = 10;
const MOST_FACTS = 80;
const LONGEST_VALUE = 400;
/** Fields about pods are left out: they do not shape the result, and a pod's template may hold secrets. */
const SHOWN_FIELDS = ['model', 'input', 'validation', 'output', 'recommend', 'incremental', 'seed'];

type Fact = [name: string, value: string];

function factTable(facts: Fact[]): Markup {
  const rows = facts
    .slice(0, MOST_FACTS)
    .map(([name, value]) => markup`<tr><th scope="row">${name}</th><td>${value}</td></tr>`);
  const rest = facts.length - MOST_FACTS;
  return markup`<table class="facts">${rows}</table>
    ${rest > 0 && markup`<p class="note">${rest} more are in _manifest.json.</p>`}`;
}

function card(title: string, content: Markup): Markup {
  return markup`<section class="card"><h3>${title}</h3>${content}</section>`;
}

export function settingsCard({ kind, spec }: Job): Markup {
  const fields: Record<string, unknown> = spec;
  const facts = [
    ...(kind === 'TrainJob' ? flattened(spec.algorithm, []) : []),
    ...SHOWN_FIELDS.flatMap((field) => flattened(fields[field], [field])),
  ];
  return card('Settings', markup`<div class="settings">${factTable(facts)}</div>`);
}

function flattened(value: unknown, path: string[]): Fact[] {
  if (value === undefined) return [];
  if (typeof value === 'object' && value !== null && !Array.isArray(value) && Object.keys(value).length > 0) {
    return Object.entries(value).flatMap(([key, inner]) => flattened(inner, [...path, key]));
  }
  return [[cut(path.join('.')), cut(settingText(value), LONGEST_VALUE)]];
}

/** A list of maps, such as a network's layers, gets a line for each. */
function settingText(value: unknown): string {
  if (!Array.isArray(value)) return flowText(value);
  if (value.length === 0) return 'none';
  const texts = value.map((entry) => flowText(entry));
  return texts.join(value.every((entry) => typeof entry === 'object') ? '\n' : ', ');
}

/** As in YAML's flow style, without quotes. */
function flowText(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(flowText).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return String(value);
  const fields = Object.entries(value).map(([key, inner]) => `${key}: ${flowText(inner)}`);
  return fields.length > 0 ? `{ ${fields.join(', ')} }` : '{}';
}

export function inputsCard({ inputs, metrics }: Pick<ResultManifest, 'inputs' | 'metrics'>): Markup {
  const bytes = inputs.reduce((sum, { size }) => sum + size, 0);
  const files = inputs.slice(0, MOST_FILES).map(({ name, size }): Fact => [name, formatFileSize(size)]);
  const rest = inputs.length - files.length;
  const facts: Fact[] = [
    [metrics.validationRows ? 'Training rows' : 'Rows', formatFigure(metrics.rows!)],
    ['Skipped rows', formatFigure(metrics.skippedRows ?? 0)],
    [counted(inputs.length, 'file'), formatFileSize(bytes)],
  ];
  return card(
    'Inputs',
    markup`${factTable(facts)}<div class="files">${factTable(files)}</div>
      ${rest > 0 && markup`<p class="note">And ${counted(rest, 'more file')}.</p>`}`,
  );
}

export function metricsCard({ metrics }: Pick<ResultManifest, 'metrics'>): Markup | undefined {
  const facts = Object.entries(metrics)
    .filter(([name]) => !['rows', 'seconds', 'skippedRows'].includes(name))
    .map(([name, value]): Fact => [cut(capitalized(metricTitle(name))), formatMetric(name, value)]);
  return facts.length > 0 ? card('Metrics', factTable(facts)) : undefined;
}

export function timeCard({ stages, restarts, isResumed, workers }: History, ranks: number): Markup {
  const bars = stages.map(({ name, seconds }) => ({
    label: name,
    value: seconds,
    shown: formatDuration(seconds),
  }));
  const facts: Fact[] = [
    ['Worker processes', formatFigure(workers)],
    ['Ranks', formatFigure(ranks)],
    ['Restarts', formatFigure(restarts)],
  ];
  const uncounted = restarts === 0 ? ' The time of the run that did it is not counted.' : '';
  return card(
    'Where the time went',
    markup`${barList(bars)}${factTable(facts)}
      ${isResumed && markup`<p class="note">This run went on from saved work.${uncounted}</p>`}`,
  );
}

/** The report: one page that needs no other file and no network. */
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { counted, type Findings } from '../../algorithms/findings.ts';
import type { Job } from '../../api/jobs.ts';
import type { ResultManifest } from '../../storage/results/index.ts';
import { packageFolder, packageVersion } from '../../support/package-folder.ts';
import { chartCard, scoreCard } from './figures.ts';
import type { History } from './journal.ts';
import { markup, Markup } from './markup.ts';
import { inputsCard, metricsCard, settingsCard, timeCard } from './run-sections.ts';
import { formatDuration } from './wording.ts';

export interface ReportContent extends Pick<ResultManifest, 'inputs' | 'metrics' | 'fingerprint'> {
  job: Job;
  /** Such as "linear" or "conversion to parquet". */
  subject: string;
  ranks: number;
  findings: Findings;
  history: History;
}

export async function reportPage(content: ReportContent): Promise<string> {
  const { job, findings } = content;
  const hasPlots = findings.charts.some((chart) => 'series' in chart);
  const [style, ...scripts] = await Promise.all([
    readAsset('report.css'),
    ...(hasPlots ? [readChartLibrary(), readAsset('plots.js')] : []),
  ]);
  // Only these very scripts may run, so a slip in escaping would still be harmless.
  const hashes = scripts.map((script) => `'sha256-${createHash('sha256').update(script).digest('base64')}'`);
  const policy = `default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src ${hashes.join(' ') || "'none'"}`;
  const charts = new Markup(JSON.stringify(findings.charts).replaceAll('<', '\\u003c'));
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${job.metadata.name} · Covey report</title>
<link rel="icon" href="data:,">
<style>${new Markup(style)}</style>
</head>
<body>
${body(content)}
${hasPlots && markup`<script type="application/json" id="charts">${charts}</script>`}
${scripts.map((script) => markup`<script>${new Markup(script)}</script>`)}
</body>
</html>
`.text;
}

function body(content: ReportContent): Markup {
  const { job, subject, metrics, findings, history, ranks, fingerprint } = content;
  const seconds = history.stages.reduce((sum, stage) => sum + stage.seconds, 0);
  const time = `${history.completionTime.slice(0, 16).replace('T', ' ')} UTC`;
  const facts = [subject, counted(metrics.rows!, 'row'), formatDuration(seconds), time];
  return markup`<header>
  <p class="kind">Covey ${job.kind}</p>
  <h1>${job.metadata.name}</h1>
  <ul class="summary">${facts.map((fact) => markup`<li>${fact}</li>`)}</ul>
</header>
<main>
  ${job.kind === 'CodeJob' && findings.scores.length > 0 && markup`<h2>The model, as measured in training</h2>`}
  <div class="scores">${findings.scores.map(scoreCard)}</div>
  ${cautionsOf(content).map((caution) => markup`<p class="caution">${caution}</p>`)}
  ${findings.charts.length > 0 && markup`<h2>${job.kind === 'CodeJob' ? 'The output' : 'The model'}</h2>`}
  <div class="cards">${findings.charts.map(chartCard)}</div>
  <h2>The run</h2>
  <div class="run">
    ${settingsCard(job)}${inputsCard(content)}${metricsCard(content)}${timeCard(history, ranks)}
  </div>
</main>
<footer>Covey ${packageVersion} · fingerprint ${fingerprint.slice(0, 16)} · the figures are in _manifest.json</footer>`;
}

function cautionsOf({ job, metrics, findings, history }: ReportContent): string[] {
  const { skippedRows = 0 } = metrics;
  const isFlattered =
    job.kind === 'TrainJob' &&
    (job.spec.input.label ?? job.spec.input.labelsUri) !== undefined &&
    /^[\d,]+ training rows?$/.test(findings.scores[0]?.measuredOn ?? '');
  return [
    isFlattered &&
      'The model has seen these rows. For a fair figure, add validation: { fraction: 0.1 } to the job.',
    skippedRows > 0 &&
      `Skipped ${counted(skippedRows, 'bad row')}. To have the first one named, set input.onBadRow to fail.`,
    ...history.warnings,
  ].filter((caution) => caution !== false);
}

function readAsset(name: string): Promise<string> {
  return readText(join(packageFolder, 'assets/report', name));
}

/** The library is only copied into the page, never loaded here. */
async function readChartLibrary(): Promise<string> {
  const entry = createRequire(join(packageFolder, 'package.json')).resolve('chart.js');
  const source = await readText(join(dirname(entry), 'chart.umd.min.js'));
  return source.slice(0, source.lastIndexOf('//# sourceMappingURL'));
}

/** A browser hashes a script with its line ends made plain. */
async function readText(path: string): Promise<string> {
  return (await readFile(path, 'utf8')).replaceAll('\r\n', '\n');
}

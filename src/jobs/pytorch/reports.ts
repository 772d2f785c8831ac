/** What a command says of its progress: one JSON object to a line, appended to a file. */
import { open } from 'node:fs/promises';
import { lossChart, type Findings, type LossPoint } from '../../algorithms/findings.ts';
import type { Score } from '../../api/score.ts';
import type { Metrics } from '../../api/status.ts';

const MAX_LINE_BYTES = 65_536;
const MAX_METRICS = 64;
const MAX_NAME_LENGTH = 64;
const MAX_CURVE_POINTS = 1000;

/** The metrics that can lead a report, the most telling first. */
const HEADLINES: Record<string, Score['better']> = {
  accuracy: 'higher',
  auc: 'higher',
  rmse: 'lower',
  validationLoss: 'lower',
  loss: 'lower',
};
const CURVES = { training: 'loss', validation: 'validationLoss' };

/** The sum of the lines so far. It is stored with each checkpoint. */
export interface Reported {
  lines: number;
  stage: string;
  percent: number;
  /** The latest value of each. */
  metrics: Metrics;
  /** The first value of each metric that can lead a report. It is the only baseline that Covey knows. */
  firstValues?: Metrics;
  /** Losses against the percent done, or against the line's number if the command gives none. */
  curves: Record<string, LossPoint[]>;
}

export class Reports {
  readonly reported: Reported;
  readonly #path: string;
  readonly #warn: (message: string) => void;
  #position = 0;

  constructor(path: string, earlier: Reported | undefined, warn: (message: string) => void) {
    this.#path = path;
    this.reported = earlier ?? { lines: 0, stage: 'training', percent: 0, metrics: {}, curves: {} };
    this.#warn = warn;
  }

  /** A line with no end yet is left for later, unless the command has ended. */
  async readNewLines(isLast: boolean): Promise<void> {
    const file = await open(this.#path).catch(() => undefined);
    if (!file) return;
    try {
      const buffer = Buffer.alloc(MAX_LINE_BYTES);
      for (;;) {
        const { bytesRead } = await file.read({ buffer, position: this.#position });
        const wholeLines = buffer.subarray(0, bytesRead).lastIndexOf('\n') + 1;
        const taken = wholeLines || (isLast || bytesRead === buffer.length ? bytesRead : 0);
        if (taken === 0) return;
        this.#position += taken;
        for (const line of buffer.toString('utf8', 0, taken).split('\n')) this.#take(line);
      }
    } finally {
      await file.close();
    }
  }

  #take(line: string): void {
    if (!line.trim()) return;
    const fields = parseLine(line);
    if (!fields) return this.#warn('Passing over a line of COVEY_PROGRESS_FILE that is not a JSON object.');
    const { reported } = this;
    const { stage, percent, ...figures } = fields;
    reported.lines += 1;
    if (typeof stage === 'string') {
      reported.stage = stage.replaceAll(/\p{Cc}/gu, ' ').slice(0, MAX_NAME_LENGTH);
    }
    if (isFigure(percent)) reported.percent = Math.min(Math.max(percent, 0), 100);
    this.#takeFigures(figures);
    for (const metric of Object.keys(HEADLINES).filter((name) => name in reported.metrics)) {
      (reported.firstValues ??= {})[metric] ??= reported.metrics[metric]!;
    }
  }

  #takeFigures(figures: Record<string, unknown>): void {
    const { reported } = this;
    const step = reported.percent || reported.lines;
    for (const [name, value] of Object.entries(figures)) {
      const hasRoom = name in reported.metrics || Object.keys(reported.metrics).length < MAX_METRICS;
      if (isFigure(value) && hasRoom && name.length <= MAX_NAME_LENGTH) reported.metrics[name] = value;
    }
    for (const [curve, metric] of Object.entries(CURVES)) {
      const loss = figures[metric];
      if (isFigure(loss)) reported.curves[curve] = withPoint(reported.curves[curve] ?? [], [step, loss]);
    }
  }
}

function isFigure(value: unknown): value is number {
  return Number.isFinite(value);
}

function parseLine(line: string): Record<string, unknown> | undefined {
  try {
    // Python writes NaN and Infinity, which JSON lacks.
    const value: unknown = JSON.parse(line.replaceAll(/:\s*(NaN|-?Infinity)(?=\s*[,}])/g, ':null'));
    return value?.constructor === Object ? (value as Record<string, unknown>) : undefined;
  } catch {
    return undefined;
  }
}

/** A step that is done again after a restart replaces its earlier points. */
function withPoint(curve: LossPoint[], point: LossPoint): LossPoint[] {
  while (curve.length > 0 && curve.at(-1)![0] >= point[0]) curve.pop();
  curve.push(point);
  const closest = (point[0] - curve[0]![0]) / (MAX_CURVE_POINTS / 2);
  if (curve.length <= MAX_CURVE_POINTS) return curve;
  let lastKept = -Infinity;
  return curve.filter(([step]) => {
    if (step - lastKept < closest && step !== point[0]) return false;
    lastKept = step;
    return true;
  });
}

export function findingsOf({ metrics, firstValues, curves, percent }: Reported): Findings {
  function baselineOf(metric: string): Score['baseline'] {
    const value = firstValues?.[metric];
    return value === undefined || value === metrics[metric]
      ? undefined
      : { name: 'the first that it reported', value };
  }
  const scores = Object.entries(HEADLINES)
    .filter(([metric]) => metric in metrics)
    .map(([metric, better]) => ({ metric, better, value: metrics[metric]!, baseline: baselineOf(metric) }));
  const chart = lossChart({ x: percent > 0 ? 'Percent done' : 'Report', y: 'Loss' }, curves);
  return { scores, charts: chart.series.length > 0 ? [chart] : [] };
}

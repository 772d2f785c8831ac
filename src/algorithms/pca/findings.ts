import { counted, type Findings, type Plot } from '../findings.ts';
import type { FittedProjection } from './fit-projection.ts';

const MOST_COLUMNS = 64;

/** Random directions keep, on average, the share of the variance that they are of all directions. */
export function pcaFindings(fitted: FittedProjection, rows: number): Findings {
  const { inputDimension, outputDimension } = fitted.projection;
  const baseline = {
    name: `keeping ${counted(outputDimension, 'random direction')} of ${inputDimension}`,
    value: outputDimension / inputDimension,
  };
  // With all dimensions kept there is nothing to be better at.
  const better = outputDimension < inputDimension ? 'higher' : undefined;
  const score = { metric: 'explainedVariance', value: fitted.explainedVariance, better } as const;
  return {
    scores: [{ ...score, measuredOn: counted(rows, 'row'), baseline }],
    charts: [spectrumChart(fitted), keptVarianceChart(fitted)],
  };
}

function spectrumChart({ spectrum }: FittedProjection): Plot {
  const y = spectrum.slice(0, MOST_COLUMNS);
  return {
    kind: 'columns',
    title: 'PCA spectrum',
    note: `The share of the variance along each of the first ${counted(y.length, 'component')}.`,
    x: { title: 'Component' },
    y: { title: 'Variance', isShare: true },
    series: [{ name: 'variance', x: y.map((_, place) => place + 1), y }],
  };
}

export function keptVarianceChart({ spectrum, projection }: FittedProjection): Plot {
  const y = [0];
  for (const share of spectrum) y.push(Math.min(1, y.at(-1)! + share));
  const kept = projection.outputDimension;
  return {
    kind: 'lines',
    title: 'Variance kept',
    note: 'What any other number of dimensions would keep.',
    x: { title: 'Dimensions' },
    y: { title: 'Variance', isShare: true },
    series: [
      { name: 'PCA', x: [...y.keys()], y },
      { name: 'this model', x: [kept], y: [y[kept]!] },
      { name: 'random directions', x: [0, spectrum.length], y: [0, 1], isBaseline: true },
    ],
  };
}

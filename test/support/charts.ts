import { parseAllDocuments } from 'yaml';
import { helm } from './cluster.ts';

export function parseObjects(text) {
  return parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);
}

/** The chart as the release `covey` in covey-system, as YAML text. */
export function renderChartText(values = {}, ...options) {
  const release = ['covey', 'charts/covey', '--namespace=covey-system'];
  return helm(['template', ...release, '--values=-', ...options], { input: JSON.stringify(values) });
}

export async function renderChart(values, ...options) {
  return parseObjects(await renderChartText(values, ...options));
}

export function findObject(objects, kind, name) {
  return objects.find((object) => object.kind === kind && object.metadata.name === name);
}

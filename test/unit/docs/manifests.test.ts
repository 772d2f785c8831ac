/** Every YAML block of the manual gets the checks of `covey validate`. */
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { algorithmSpec } from '../../../src/api/algorithms.ts';
import { parseDocuments } from '../../../src/cli/manifests/documents.ts';
import { checkDocuments } from '../../../src/cli/manifests/read-manifests.ts';
import { resourceOf } from '../../support/jobs.ts';
import { blocksIn, PAGES, readProjectFile } from '../../support/manual.ts';

const blocks = PAGES.flatMap((page) => blocksIn(page, 'yaml'));
const chartSchema = JSON.parse(readProjectFile('charts/covey/values.schema.json'));
const chartDefaults = parse(readProjectFile('charts/covey/values.yaml'));

const hasOnlyKeysOf = (value, known) => Object.keys(value).every((key) => key in known);

/** A page may show only the spec, some of its fields, or an algorithm. This supplies the rest of a job. */
function wholeJob(part) {
  const spec = part.spec ?? (hasOnlyKeysOf(part, algorithmSpec.shape) ? { algorithm: part } : part);
  const kind = part.kind ?? (spec.model ? 'CodeJob' : 'TrainJob');
  const required = { input: { uri: 'rows' }, output: { uri: 'result' } };
  const algorithm = kind === 'TrainJob' ? { algorithm: { linear: {} } } : {};
  return {
    ...resourceOf(kind, 'part'),
    ...(part.spec ? part : {}),
    spec: { ...required, ...algorithm, ...spec },
  };
}

function checkChartValues(values) {
  const ajv = new Ajv({ strict: false, validateFormats: false, code: { optimize: false } });
  if (!ajv.validate(chartSchema, { ...chartDefaults, ...values })) throw new Error(ajv.errorsText());
}

function check({ source, place }) {
  const [first] = parseAllDocuments(source).map((document) => document.toJS());
  if (hasOnlyKeysOf(first, chartDefaults)) return checkChartValues(first);
  // Parsing the block itself finds bad syntax, which would not survive in a completed part.
  const written = parseDocuments(source, place);
  const documents = first.apiVersion ? written : parseDocuments(stringify(wholeJob(first)), place);
  checkDocuments(documents, { strict: true, note() {} });
}

test.each(blocks)('the manifest at $place is valid', (block) => {
  expect(() => check(block)).not.toThrow();
});

test.each([
  ['lda: { topic: 3 }', 'topic'],
  ['input: { uri: a, lable: b }', 'lable'],
  ['spec: { workers: 0 }', 'workers'],
  ['cronJobs: { nightly: { schedul: x } }', 'cronJobs'],
])('the part %j is refused', (source, field) => {
  expect(() => check({ source, place: 'page' })).toThrow(field);
});

test("the README shows the example's job as it is", () => {
  const [{ source }] = blocksIn('README.md', 'yaml');
  expect(parse(source)).toEqual(parse(readProjectFile('examples/speeches.yaml')));
});

test('the README names every algorithm', () => {
  const readme = readProjectFile('README.md');
  expect(Object.keys(algorithmSpec.shape).filter((name) => !readme.includes(`\`${name}\``))).toEqual([]);
});

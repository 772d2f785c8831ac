/** Help, suggestions and the schema for editors. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { readManifests } from '../../../src/cli/manifests/read-manifests.ts';
import { program } from '../../../src/cli/program.ts';
import { covey } from '../../support/cli.ts';
import { projectFolder } from '../../support/folders.ts';
import { resourceOf } from '../../support/jobs.ts';

const examples = join(projectFolder, 'examples');
const withInner = (command) => [command, ...command.commands.flatMap(withInner)];

test.each(withInner(program).map((command) => [command.name(), command]))(
  'the help of %s has examples, whose flags exist',
  (_name, command) => {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    const [, shown] = help.split(/\nExamples?:\n/);
    expect(shown).toContain('covey ');
    const flags = withInner(command).flatMap(({ options }) => options.map(({ long }) => long));
    expect([...flags, '--help']).toEqual(expect.arrayContaining(shown.match(/(?<= )--[\w-]+/g) ?? []));
  },
);

test.each([
  [['rnu'], 'Did you mean run?'],
  [['run', 'a.yaml', '--jsno'], 'Did you mean --json?'],
])('%j gets a suggestion', async (words, suggestion) => {
  expect(await covey(words)).toMatchObject({ code: 2, stderr: expect.stringContaining(suggestion) });
});

test.each([
  ['spec.algorithm.linaer.epoch=3', 'Did you mean spec.algorithm.linear.epochs?'],
  ['spec.algorithm.linear.loss=logistc', 'Did you mean logistic?'],
])('--set %s gets a suggestion', async (setting, suggestion) => {
  const reading = readManifests([join(examples, 'linear.yaml')], { settings: [setting], note() {} });
  await expect(reading).rejects.toThrow(suggestion);
});

test('the schema for editors takes every example, and marks mistakes', () => {
  const schema = JSON.parse(readFileSync(join(projectFolder, 'schema/covey.json'), 'utf8'));
  const ajv = new Ajv({ strictTypes: false, code: { optimize: false } });
  const isValid = ajv.compile(schema);
  const texts = readdirSync(examples)
    .filter((name) => name.endsWith('.yaml'))
    .map((name) => readFileSync(join(examples, name), 'utf8'));
  const resources = texts.flatMap((text) => parseAllDocuments(text).map((document) => document.toJS()));
  expect(resources.length).toBeGreaterThan(10);
  expect(resources.filter((resource) => resource.kind && !isValid(resource))).toEqual([]);

  const jobOf = (algorithm) =>
    resourceOf('TrainJob', 'a', { input: { uri: 'a' }, algorithm, output: { uri: 'b' } });
  expect(isValid(jobOf({ pca: {} }))).toBe(true);
  const mistakes = [{}, { pca: {}, lopq: {} }, { pca: { dimension: 2 } }, { kmeans: { clusters: 0 } }];
  expect(mistakes.filter((algorithm) => isValid(jobOf(algorithm)))).toEqual([]);
  expect(isValid({ ...jobOf({ pca: {} }), kind: 'TrainJb' })).toBe(false);
});

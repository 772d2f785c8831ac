import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { projectFolder } from '../../support/folders.ts';
import { readProjectFile } from '../../support/manual.ts';

/** From a file below test/ to the examples that it runs. */
const RUN_BY = {
  'install/docs/readme.test.ts': ['speeches.js', 'speeches.yaml'],
  'data/docs/examples.test.ts': [
    'flowers.yaml',
    'linear.yaml',
    'make-vectors.js',
    'neural/autoencoder.yaml',
    'neural/cnn.yaml',
    'pytorch/digits.yaml',
    'pytorch/train.py',
    'topics.yaml',
    'upload.yaml',
  ],
  'data/factorization/movielens.test.ts': ['recommendations.yaml'],
  'data/forest/hacker-news.test.ts': ['hacker-news.yaml', 'new-titles.csv'],
  'data/neural/mnist.test.ts': ['neural/dnn.yaml'],
  'data/pretrained/minilm.test.ts': ['semantic-search.yaml'],
  'data/splash/examples.test.ts': [
    'scripts/document-statistics.ts',
    'scripts/document-statistics.yaml',
    'scripts/logistic-regression.ts',
    'scripts/logistic-regression.yaml',
  ],
  'services/jobs/local-servers.test.ts': [
    'scripts/downpour.ts',
    'scripts/downpour.yaml',
    'scripts/gradient-descent.ts',
    'scripts/parameter-server.yaml',
    'scripts/sum-of-features.ts',
  ],
  'cluster/serve.test.ts': ['serve.yaml'],
  'cluster/gitops.test.ts': [
    'kustomize/base/jobs.yaml',
    'kustomize/base/kustomization.yaml',
    'kustomize/base/references.yaml',
    'kustomize/overlays/staging/kustomization.yaml',
  ],
  'cluster/examples.test.ts': [
    'kustomize/overlays/production/kustomization.yaml',
    'nightly-values.yaml',
    'run-on-cluster.sh',
  ],
  // This image is too large to build in CI, which runs its script with the local PyTorch.
  'deep/pytorch/ddp.test.ts': ['pytorch/Dockerfile'],
};

test('every example is listed with the test that runs it', () => {
  const folder = join(projectFolder, 'examples');
  const files = readdirSync(folder, { recursive: true }).filter((name) =>
    statSync(join(folder, name)).isFile(),
  );
  expect(new Set(Object.values(RUN_BY).flat())).toEqual(new Set(files));
});

test('those tests exist', () => {
  expect(Object.keys(RUN_BY).filter((name) => !existsSync(join(projectFolder, 'test', name)))).toEqual([]);
});

test('the Kustomize example lists every field that names another resource', () => {
  const fieldsBelow = (schema, path) =>
    Object.entries((schema.items ?? schema).properties ?? {}).flatMap(([name, inner]) => [
      `${path}/${name}`,
      ...fieldsBelow(inner, `${path}/${name}`),
    ]);
  const fields = readdirSync(join(projectFolder, 'crds')).flatMap((file) => {
    const { names, versions } = parse(readProjectFile(`crds/${file}`)).spec;
    return fieldsBelow(versions[0].schema.openAPIV3Schema.properties.spec, `${names.kind} spec`);
  });
  const naming = fields.filter((field) => /\/(trainJob|cluster|secretName|configMap\/name)$/.test(field));
  const { nameReference } = parse(readProjectFile('examples/kustomize/base/references.yaml'));
  const listed = nameReference.flatMap(({ fieldSpecs }) =>
    fieldSpecs.map(({ kind, path }) => `${kind} ${path}`),
  );
  expect(new Set(listed)).toEqual(new Set(naming));
});

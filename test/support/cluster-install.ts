/** Installs the chart, once for a whole run of the cluster tests. */
import { helm, kubectl, restrictedNamespace, system, SYSTEM_NAMESPACE } from './cluster.ts';
import { stableNode } from './cluster-nodes.ts';

export function testImage() {
  const [, repository, tag] = /^(.+):([^:/]+)$/.exec(process.env.COVEY_TEST_IMAGE ?? '') ?? [];
  if (!process.env.KUBECONFIG || !tag) {
    throw new Error(
      'Set KUBECONFIG to a cluster that the tests may change, and COVEY_TEST_IMAGE to ' +
        'REPOSITORY:TAG of an image of this checkout that its nodes can run.',
    );
  }
  return { repository, tag };
}

/** Installs or upgrades the release. `settings` are `--set` arguments; a call with none undoes them. */
export function installChart(...settings) {
  return installChartWith(settings.flatMap((setting) => ['--set', setting]));
}

/** The same, with any options of `helm upgrade`. */
export async function installChartWith(overrides) {
  const image = testImage();
  const nodeSelector = { 'kubernetes.io/hostname': await stableNode() };
  const values = {
    image,
    operator: { nodeSelector },
    redis: { nodeSelector },
    devStorage: {
      enabled: true,
      nodeSelector,
      persistence: { enabled: true },
      image: { tag: process.env.COVEY_TEST_SEAWEEDFS_TAG },
    },
  };
  await system.apply(restrictedNamespace(SYSTEM_NAMESPACE));
  const release = ['covey', 'charts/covey', '--namespace', SYSTEM_NAMESPACE];
  // Tests scale and edit the release's objects by hand, and this takes them back.
  const takeBack = ['--force-conflicts', '--take-ownership'];
  const options = ['--install', ...takeBack, '--wait', '--timeout=3m', '--values=-'];
  await helm(['upgrade', ...release, ...options, ...overrides], { input: JSON.stringify(values) });
}

export async function setup() {
  await installChart();
  // kubectl remembers the kinds that it saw before the CRDs came, and a missing category does not make it look again.
  await kubectl(['api-resources']);
}

import { randomUUID } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { attempt, inNamespace, kubectl, restrictedNamespace, secretValues, system } from './cluster.ts';
import { openClusterStorage } from './cluster-storage.ts';

/**
 * A namespace for the calling test. It enforces the `restricted` level, and its covey-storage Secret has a
 * root of its own, which `storage` reads and writes. If the test fails, its state and logs are printed.
 * A concurrent test must pass its context's own `onTestFinished`.
 */
export async function newNamespace(purpose = 'test', onFinished = onTestFinished) {
  const namespace = inNamespace(`${purpose}-${randomUUID().slice(0, 8)}`);
  const shared = secretValues(await system.get('secret/covey-storage'));
  const settings = { ...shared, COVEY_ROOT: `${shared.COVEY_ROOT}/${namespace.name}` };
  await namespace.apply(restrictedNamespace(namespace.name), storageSecret('covey-storage', settings));
  onFinished(async ({ task }) => {
    if (task.result?.state === 'fail') await printDiagnostics(namespace.name);
    if (process.env.COVEY_TEST_KEEP) return;
    await kubectl(['delete', 'namespace', namespace.name, '--wait=false']);
  });
  return { ...namespace, settings, storage: await openClusterStorage(settings, onFinished) };
}

export function storageSecret(name, settings) {
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData: settings };
}

async function printDiagnostics(name) {
  const logs = ['logs', '--prefix', '--all-containers', '--ignore-errors', '--tail=40'];
  const statuses = String.raw`jsonpath={range .items[*]}{.metadata.name}: {.status}{"\n"}{end}`;
  const questions = [
    [name, 'get', 'covey,jobs,pods', '--output=wide'],
    [name, 'get', 'covey', `--output=${statuses}`],
    [name, 'events'],
    [name, ...logs, '--selector=batch.kubernetes.io/job-name'],
    [system.name, 'get', 'pods', '--output=wide'],
    [system.name, ...logs, '--selector=app.kubernetes.io/component=operator'],
  ];
  for (const question of questions) {
    const { stdout, stderr } = await attempt('kubectl', ['--namespace', ...question]);
    console.error(`$ kubectl --namespace ${question.join(' ')}\n${stdout}${stderr}`);
  }
}

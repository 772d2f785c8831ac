import { EXIT_CODES } from '../src/api/worker-protocol.ts';
import { KubernetesClient } from '../src/kubernetes/client.ts';
import { findCredentials } from '../src/kubernetes/credentials.ts';
import { UserError } from '../src/support/errors.ts';
import { createLogger } from '../src/support/log.ts';
import { Operator } from './operator.ts';
import { createMetrics } from './runtime/metrics.ts';
import { serveProbes } from './runtime/probes.ts';
import { readSettings } from './settings.ts';

const log = createLogger('operator');

async function main(): Promise<void> {
  const settings = readSettings(process.env);
  const credentials = await findCredentials(process.env);
  const metrics = createMetrics();
  const onResponse = (method: string, code: number): void => metrics.apiRequests.inc({ method, code });
  const client = new KubernetesClient(credentials, { onResponse });
  const leaseClient = new KubernetesClient(credentials, { onResponse, tries: 1, timeoutMs: 4000 });
  const operator = new Operator({ client, leaseClient, settings, metrics, log });

  for (const signal of ['SIGTERM', 'SIGINT']) {
    process.once(signal, () => void operator.stop().finally(() => process.exit(EXIT_CODES.done)));
  }
  await serveProbes(settings.httpPort, { isReady: () => operator.isReady, metrics: () => operator.scrape() });
  await operator.start();
  log.info({ namespaces: settings.namespaces.length > 0 ? settings.namespaces : 'all' }, 'watching jobs');
}

try {
  await main();
} catch (error) {
  if (error instanceof UserError) log.fatal(error.message);
  else log.fatal({ err: error }, 'the operator could not start');
  process.exit(error instanceof UserError ? EXIT_CODES.userError : EXIT_CODES.failure);
}

import { existsSync, readFileSync } from 'node:fs';
import type { RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { messageOf, UserError } from '../support/errors.ts';

const SERVICE_ACCOUNT_FOLDER = '/var/run/secrets/kubernetes.io/serviceaccount';

export interface ClusterCredentials {
  server: string;
  /** The pod's own namespace, or that of the kubeconfig's context. */
  namespace: string;
  /** TLS settings and headers. Asked for again from time to time, because tokens are rotated. */
  requestOptions(): Promise<RequestOptions>;
}

/** KUBECONFIG, else the pod's service account, else ~/.kube/config. It never guesses an address. */
export async function findCredentials(environment: NodeJS.ProcessEnv): Promise<ClusterCredentials> {
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = environment;
  if (!KUBECONFIG && host) return fromServiceAccount(`https://${isIPv6(host) ? `[${host}]` : host}:${port}`);
  const paths = KUBECONFIG ? KUBECONFIG.split(delimiter) : [join(homedir(), '.kube', 'config')];
  const found = paths.filter((path) => existsSync(path));
  if (found.length === 0) {
    throw new UserError(`No cluster is set up: ${paths.join(', ')} does not exist. Set KUBECONFIG.`);
  }
  return fromKubeconfig(found);
}

function fromServiceAccount(server: string): ClusterCredentials {
  const read = (name: string): string => readFileSync(join(SERVICE_ACCOUNT_FOLDER, name), 'utf8').trim();
  if (!existsSync(join(SERVICE_ACCOUNT_FOLDER, 'token'))) {
    throw new UserError('This pod has no API token. Set automountServiceAccountToken: true in its spec.');
  }
  return {
    server,
    namespace: read('namespace'),
    requestOptions: async () => ({
      ca: read('ca.crt'),
      headers: { authorization: `Bearer ${read('token')}` },
    }),
  };
}

async function fromKubeconfig(paths: string[]): Promise<ClusterCredentials> {
  // The library knows every kind of login, but is large, so a pod never loads it.
  const { KubeConfig } = await import('@kubernetes/client-node');
  const config = new KubeConfig();
  for (const path of paths) {
    const file = new KubeConfig();
    try {
      file.loadFromFile(path);
      // As with kubectl, the first file to name a context, cluster or user decides.
      config.clusters = [...(config.clusters ?? []), ...file.clusters];
      config.users = [...(config.users ?? []), ...file.users];
      config.contexts = [...(config.contexts ?? []), ...file.contexts];
      config.currentContext ||= file.currentContext;
    } catch (error) {
      // Further lines of a YAML error quote the file, which holds keys.
      throw new UserError(`${path} is not a kubeconfig: ${messageOf(error).split('\n')[0]}`);
    }
  }
  const cluster = config.getCurrentCluster();
  if (!cluster) {
    throw new UserError(`${paths.join(', ')} has no current context. Run kubectl config use-context NAME.`);
  }
  return {
    server: cluster.server,
    namespace: config.getContextObject(config.currentContext)?.namespace ?? 'default',
    async requestOptions() {
      const options: RequestOptions = {};
      await config.applyToHTTPSOptions(options);
      // The library's agent opens a connection per request, so it is kept only where it leads to a proxy.
      if (!cluster.proxyUrl) delete options.agent;
      return options;
    },
  };
}

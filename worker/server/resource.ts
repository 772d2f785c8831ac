/**
 * A server's hold on its PSCluster. The status is where the servers settle who is in the cluster, so they
 * need no storage for that, and get over the loss of one while the operator is away.
 */
import type { PSCluster, ServersReport } from '../../src/api/ps-cluster.ts';
import type { ServerAssignment } from '../../src/api/server-protocol.ts';
import { hasStatus, type KubernetesClient } from '../../src/kubernetes/client.ts';
import { pathOf, PS_CLUSTERS } from '../../src/kubernetes/paths.ts';
import type { Register } from '../../src/ps/contract.ts';

export class ClusterGoneError extends Error {
  override name = 'ClusterGoneError';
}

export class ClusterResource implements Register {
  #latest: PSCluster | undefined;
  #fetchedAt = -Infinity;
  readonly #client: KubernetesClient;
  readonly #path: string;
  readonly #uid: string;

  constructor(client: KubernetesClient, { namespace, name, uid }: ServerAssignment) {
    this.#client = client;
    this.#path = `${pathOf(PS_CLUSTERS, namespace, name)}/status`;
    this.#uid = uid;
  }

  /** Asks the API server, unless it was asked within `maxAgeMs`. */
  async fetch(maxAgeMs = 0): Promise<PSCluster> {
    if (this.#latest && performance.now() - this.#fetchedAt < maxAgeMs) return this.#latest;
    const cluster = await this.#client.get<PSCluster>(this.#path);
    if (cluster?.metadata.uid !== this.#uid || cluster.metadata.deletionTimestamp) {
      throw new ClusterGoneError('The PSCluster has been deleted.');
    }
    this.#fetchedAt = performance.now();
    return (this.#latest = cluster);
  }

  async read(): Promise<{ text: string; version: string } | undefined> {
    const { text, version } = (await this.fetch()).status?.register ?? {};
    return text === undefined ? undefined : { text, version: String(version) };
  }

  async replace(text: string, expected = '0'): Promise<boolean> {
    const version = Number(expected);
    try {
      await this.#patch(
        { op: 'test', path: '/status/register/version', value: version },
        { op: 'replace', path: '/status/register', value: { text, version: version + 1 } },
      );
      return true;
    } catch (error) {
      if (!hasStatus(error, 422)) throw error;
      // A write whose answer was lost is repeated, and then loses to itself.
      const standing = await this.read();
      if ((standing?.version ?? '0') === expected) throw error;
      return standing?.version === String(version + 1) && standing.text === text;
    }
  }

  async report(report: ServersReport): Promise<void> {
    await this.#patch({ op: 'add', path: '/status/report', value: report });
  }

  async #patch(...steps: object[]): Promise<void> {
    const isSameCluster = { op: 'test', path: '/metadata/uid', value: this.#uid };
    this.#latest = await this.#client.patch<PSCluster>(this.#path, [isSameCluster, ...steps], 'json');
  }
}

/** The objects that a PSCluster becomes. They all have one name. */
import { API_GROUP } from '../../src/api/resource.ts';
import {
  connectionVariables,
  SERVER_PORT,
  SERVER_PROBE_PORT,
  serverVariables,
  type ServerAssignment,
} from '../../src/api/server-protocol.ts';
import { PS_CLUSTERS, type ResourceType } from '../../src/kubernetes/paths.ts';
import { hashJson } from '../../src/support/hash.ts';
import { durablePaths, fromSecret, ownedBy, podSpec, usersSpec, type Layer } from '../manifests/pod.ts';
import { ANNOTATIONS, childLabels, LABELS, SERVER_CONTAINER, serversName } from '../names.ts';
import type { StoredCluster } from '../objects.ts';
import type { WorkerSettings } from '../settings.ts';

const RBAC_GROUP = 'rbac.authorization.k8s.io';

/** Time for a server that is told to stop to hand over its partitions. */
const DRAIN_SECONDS = 120;

export interface Companion {
  type: ResourceType;
  manifest: { kind: string };
  /** The fields that follow the spec. */
  changing?: object;
}

export interface ServerPod {
  metadata: { labels: Record<string, string>; annotations: Record<string, string> };
  spec: object;
}

export function addressOf({ metadata: { name, namespace } }: StoredCluster): string {
  return `${serversName(name)}.${namespace}.svc:${SERVER_PORT}`;
}

/** By name, not uid: a cluster that is restored from a backup keeps the selectors that others have copied. */
export function selectorOf({ metadata }: StoredCluster): Record<string, string> {
  return { [LABELS.cluster]: metadata.name, 'app.kubernetes.io/component': SERVER_CONTAINER };
}

function manifest(cluster: StoredCluster, apiVersion: string, kind: string, fields: object = {}) {
  const name = serversName(cluster.metadata.name);
  const metadata = { name, labels: childLabels(cluster), ownerReferences: ownedBy(cluster) };
  return { apiVersion, kind, metadata, ...fields };
}

export function statefulSetManifest(cluster: StoredCluster, replicas: number, template: ServerPod): object {
  return manifest(cluster, 'apps/v1', 'StatefulSet', {
    spec: {
      replicas,
      serviceName: serversName(cluster.metadata.name),
      selector: { matchLabels: selectorOf(cluster) },
      // A server is ready only once it has met the others.
      podManagementPolicy: 'Parallel',
      revisionHistoryLimit: 1,
      template,
    },
  });
}

export function clientSecret(cluster: StoredCluster, secret: string): object {
  const stringData = {
    [connectionVariables.address]: addressOf(cluster),
    [connectionVariables.secret]: secret,
  };
  return manifest(cluster, 'v1', 'Secret', { immutable: true, stringData });
}

/** All but the StatefulSet and the Secret. */
export function companionsOf(cluster: StoredCluster): Companion[] {
  const name = serversName(cluster.metadata.name);
  const selector = selectorOf(cluster);
  const companion = (apiVersion: string, kind: string, fields?: object): Companion => ({
    type: { apiVersion, plural: `${kind.toLowerCase()}s` },
    manifest: manifest(cluster, apiVersion, kind, fields),
  });
  const ports = [{ name: 'tcp-ps', port: SERVER_PORT }];
  const own = { apiGroups: [API_GROUP], resourceNames: [cluster.metadata.name] };
  const rules = [{ ...own, resources: [`${PS_CLUSTERS.plural}/status`], verbs: ['get', 'patch'] }];
  const roleRef = { apiGroup: RBAC_GROUP, kind: 'Role', name };
  const subjects = [{ kind: 'ServiceAccount', name: usersSpec(cluster).serviceAccountName ?? name }];
  return [
    companion('v1', 'Service', {
      spec: { clusterIP: 'None', publishNotReadyAddresses: true, selector, ports },
    }),
    companion('policy/v1', 'PodDisruptionBudget', {
      spec: {
        maxUnavailable: 1,
        unhealthyPodEvictionPolicy: 'AlwaysAllow',
        selector: { matchLabels: selector },
      },
    }),
    companion('v1', 'ServiceAccount'),
    companion(`${RBAC_GROUP}/v1`, 'Role', { rules }),
    { ...companion(`${RBAC_GROUP}/v1`, 'RoleBinding', { roleRef, subjects }), changing: { subjects } },
  ];
}

export function serverPod(cluster: StoredCluster, settings: WorkerSettings): ServerPod {
  const given = cluster.spec.template?.metadata ?? {};
  const labels = { ...given.labels, ...childLabels(cluster) };
  const annotations = { 'kubectl.kubernetes.io/default-container': SERVER_CONTAINER, ...given.annotations };
  const spec = { ...podSpec(cluster, settings, [serverLayer(cluster)]), restartPolicy: 'Always' };
  const hash = hashJson({ labels, annotations, spec }).slice(0, 16);
  return { metadata: { labels, annotations: { ...annotations, [ANNOTATIONS.template]: hash } }, spec };
}

function serverLayer(cluster: StoredCluster): Layer {
  const { namespace, name, uid } = cluster.metadata;
  const { checkpoint } = cluster.spec;
  const assignment: ServerAssignment = {
    namespace,
    name,
    uid,
    checkpoint,
    durablePaths: durablePaths(cluster),
  };
  return {
    pod: {
      serviceAccountName: serversName(name),
      automountServiceAccountToken: true,
      terminationGracePeriodSeconds: DRAIN_SECONDS,
    },
    container: {
      command: ['node', '/app/dist/worker/server/main.js'],
      env: [
        // Kubernetes would take $(NAME) in a uri for a variable, and $$ for $.
        { name: serverVariables.assignment, value: JSON.stringify(assignment).replaceAll('$', '\\u0024') },
        { name: serverVariables.memoryBytes, valueFrom: { resourceFieldRef: { resource: 'limits.memory' } } },
        fromSecret(serversName(name), connectionVariables.secret),
      ],
      ports: [
        { name: 'ps', containerPort: SERVER_PORT },
        { name: 'probes', containerPort: SERVER_PROBE_PORT },
      ],
      readinessProbe: { httpGet: { path: '/readyz', port: 'probes' }, periodSeconds: 1, timeoutSeconds: 5 },
      livenessProbe: {
        httpGet: { path: '/healthz', port: 'probes' },
        timeoutSeconds: 10,
        failureThreshold: 6,
      },
    },
  };
}

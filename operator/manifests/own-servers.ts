/** The PSCluster of a job that asks for servers of its own. */
import { parameterServerOf } from '../../src/api/jobs.ts';
import { API_VERSION } from '../../src/api/resource.ts';
import { hashJson } from '../../src/support/hash.ts';
import { clusterNameOf, LABELS, SERVER_CONTAINER } from '../names.ts';
import type { StoredJob } from '../objects.ts';
import { only, ownedBy, usersContainer, usersSpec } from './pod.ts';

export function ownServersManifest(job: StoredJob): object {
  const { kind, metadata, spec, status } = job;
  const { launch = 0, resultHash } = status?.run ?? {};
  // The servers of a later launch go on from here, and the job's commit sweeps it away with its other notes.
  const notes = `_attempts/servers-${hashJson([metadata.uid, resultHash]).slice(0, 16)}/notes`;
  return {
    apiVersion: API_VERSION,
    kind: 'PSCluster',
    metadata: {
      name: clusterNameOf(job, launch),
      labels: { [LABELS.job]: metadata.name, [LABELS.kind]: kind },
      ownerReferences: ownedBy(job),
    },
    spec: {
      servers: parameterServerOf(job)?.servers,
      checkpoint: { uri: `${spec.output.uri.replace(/\/+$/, '')}/${notes}` },
      storage: spec.storage,
      resources: spec.resources && only(['cpu', 'memory'], spec.resources),
      template: spec.template && { metadata: spec.template.metadata, spec: sharedPodFields(job) },
    },
  };
}

/** What gives the servers the workers' storage, identity and nodes. */
function sharedPodFields(job: StoredJob): object {
  const { image, imagePullPolicy, env, envFrom, volumeMounts, securityContext } = usersContainer(job);
  const server = { image, imagePullPolicy, env, envFrom, volumeMounts, securityContext };
  const pod = usersSpec(job);
  const shared = [
    'serviceAccountName',
    'securityContext',
    'imagePullSecrets',
    'volumes',
    'nodeSelector',
    'tolerations',
    'priorityClassName',
    'hostAliases',
    'dnsConfig',
  ];
  return {
    ...Object.fromEntries(shared.map((field) => [field, pod[field]])),
    containers: [{ name: SERVER_CONTAINER, ...server }],
  };
}

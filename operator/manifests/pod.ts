/** What the pods of workers and of parameter servers have in common. */
import { z } from 'zod';
import { workerVariables } from '../../src/api/worker-protocol.ts';
import { LABELS, roleOf } from '../names.ts';
import type { OwnerReference, StoredResource } from '../objects.ts';
import type { WorkerSettings } from '../settings.ts';
import { mergePodFields } from './merge.ts';

const DEFAULT_STORAGE_SECRET = 'covey-storage';

const IMAGE_USER = 1000;

/** Heartbeats find a dead node's running workers. This finds all other pods; the default is 300 s. */
const DEAD_NODE_SECONDS = 20;

/** Volumes whose content goes with the pod. */
const PASSING_VOLUMES = ['emptyDir', 'ephemeral', 'configMap', 'secret', 'projected', 'downwardAPI', 'image'];

const named = z.looseObject({ name: z.string() });
const quantities = z.record(z.string(), z.unknown()).optional();
const container = named.extend({
  env: z.array(named).optional(),
  envFrom: z.array(z.looseObject({})).optional(),
  ports: z.array(z.looseObject({})).optional(),
  volumeMounts: z.array(named.extend({ mountPath: z.string() })).optional(),
  resources: z.looseObject({ requests: quantities, limits: quantities }).optional(),
});
export type Container = z.output<typeof container>;
export type Resources = NonNullable<Container['resources']>;

/** The parts of spec.template.spec that the operator looks into. The API server checks the rest. */
export const templateSpec = z.looseObject({
  containers: z.array(container).optional(),
  initContainers: z.array(container).optional(),
  volumes: z.array(named).optional(),
  tolerations: z.array(z.looseObject({})).optional(),
  imagePullSecrets: z.array(named).optional(),
});
export type PodSpec = z.output<typeof templateSpec>;

/** Fields of a pod, and of its main container. */
export interface Layer {
  pod: PodSpec;
  container: Partial<Container>;
}

const RESTRICTED_CONTAINER = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };

export function ownedBy({ apiVersion, kind, metadata: { name, uid } }: StoredResource): OwnerReference[] {
  return [{ apiVersion, kind, name, uid, controller: true, blockOwnerDeletion: true }];
}

/** Lays each of Covey's `layers` over the defaults, and the user's template over them all. */
export function podSpec(owner: StoredResource, settings: WorkerSettings, layers: Layer[]): PodSpec {
  const { containers = [], initContainers = [], ...usersFields } = usersSpec(owner);
  const pod = [...layers.map((layer) => layer.pod), usersFields].reduce<PodSpec>(
    mergePodFields,
    podDefaults(owner, settings),
  );
  const main = [...layers.map((layer) => layer.container), usersContainer(owner)].reduce<Container>(
    mergePodFields,
    containerDefaults(owner, settings),
  );
  // As plain containers, sidecars would keep a worker's pod alive after its work is done.
  const sidecars = containers
    .filter((each) => each.name !== main.name)
    .map((each) => ({ ...each, restartPolicy: 'Always' }));
  return {
    ...pod,
    initContainers: [...(pod.initContainers ?? []), ...initContainers, ...sidecars].map(restrictedByDefault),
    containers: [{ ...main, resources: resourcesOf(owner, settings) }],
  };
}

/** The main container's mount paths of volumes that outlive the pod. */
export function durablePaths(owner: StoredResource): string[] {
  const { volumes = [] } = usersSpec(owner);
  // A volume with nothing but a name is an emptyDir.
  const durable = volumes.filter((volume) =>
    Object.keys(volume).some((source) => source !== 'name' && !PASSING_VOLUMES.includes(source)),
  );
  const { volumeMounts = [] } = usersContainer(owner);
  return volumeMounts
    .filter((mount) => durable.some(({ name }) => name === mount.name))
    .map((mount) => mount.mountPath);
}

export function resourcesOf(owner: StoredResource, settings: WorkerSettings): Resources {
  const fromTemplate = usersContainer(owner).resources;
  if (!fromTemplate && !owner.spec.resources) return settings.resources ?? {};
  return mergePodFields(fromTemplate ?? {}, owner.spec.resources ?? {});
}

export function only(names: string[], { requests, limits }: Resources): Resources {
  const pick = (amounts: Resources['limits']): Resources['limits'] =>
    amounts && Object.fromEntries(Object.entries(amounts).filter(([name]) => names.includes(name)));
  return { requests: pick(requests), limits: pick(limits) };
}

export function usersSpec(owner: StoredResource): PodSpec {
  return owner.spec.template?.spec ?? {};
}

export function usersContainer(owner: StoredResource): Container {
  const name = roleOf(owner);
  return usersSpec(owner).containers?.find((each) => each.name === name) ?? { name };
}

export function storageSecretOf({ spec }: StoredResource): string {
  return spec.storage?.secretName ?? DEFAULT_STORAGE_SECRET;
}

export function fromSecret(secretName: string, key: string): z.output<typeof named> {
  return { name: key, valueFrom: { secretKeyRef: { name: secretName, key } } };
}

function restrictedByDefault(helper: Container): Container {
  return helper.securityContext ? helper : { ...helper, securityContext: RESTRICTED_CONTAINER };
}

function podDefaults(owner: StoredResource, settings: WorkerSettings): PodSpec {
  return {
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    imagePullSecrets: settings.pullSecrets.map((name) => ({ name })),
    securityContext: {
      runAsNonRoot: true,
      runAsUser: IMAGE_USER,
      runAsGroup: IMAGE_USER,
      fsGroup: IMAGE_USER,
      fsGroupChangePolicy: 'OnRootMismatch',
      seccompProfile: { type: 'RuntimeDefault' },
    },
    tolerations: ['unreachable', 'not-ready'].map((state) => ({
      key: `node.kubernetes.io/${state}`,
      operator: 'Exists',
      effect: 'NoExecute',
      tolerationSeconds: DEAD_NODE_SECONDS,
    })),
    topologySpreadConstraints: [
      {
        maxSkew: 1,
        topologyKey: 'kubernetes.io/hostname',
        whenUnsatisfiable: 'ScheduleAnyway',
        labelSelector: { matchLabels: { [LABELS.uid]: owner.metadata.uid } },
      },
    ],
    volumes: [{ name: 'covey-tmp', emptyDir: {} }],
  };
}

function containerDefaults(owner: StoredResource, settings: WorkerSettings): Container {
  return {
    name: roleOf(owner),
    image: settings.image,
    imagePullPolicy: settings.pullPolicy,
    envFrom: [{ secretRef: { name: storageSecretOf(owner), optional: mayLackSecret(owner) } }],
    env: [
      { name: workerVariables.podName, valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      { name: workerVariables.podAddress, valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
    ],
    volumeMounts: [{ name: 'covey-tmp', mountPath: '/tmp' }],
    securityContext: { ...RESTRICTED_CONTAINER, readOnlyRootFilesystem: true },
    terminationMessagePolicy: 'FallbackToLogsOnError',
  };
}

/** Whether it writes nothing, or shows another way to its storage: a volume, a cloud identity or variables. */
function mayLackSecret(owner: StoredResource): boolean {
  if (owner.spec.storage) return false;
  const written = owner.kind === 'PSCluster' ? owner.spec.checkpoint : owner.spec.output;
  const { env = [], envFrom = [] } = usersContainer(owner);
  return (
    !written ||
    written.uri.startsWith('/') ||
    usersSpec(owner).serviceAccountName !== undefined ||
    envFrom.length > 0 ||
    env.some(({ name }) => name === 'COVEY_ROOT' || name.startsWith('AWS_'))
  );
}

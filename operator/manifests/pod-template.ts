import { z } from 'zod';
import { moduleReferences } from '../../src/api/jobs.ts';
import { GANG_PORT, workerVariables } from '../../src/api/worker-protocol.ts';
import { ANNOTATIONS, childLabels, LABELS, launchName, WORKER_CONTAINER } from '../names.ts';
import type { StoredJob } from '../objects.ts';
import type { WorkerSettings } from '../settings.ts';
import { mergePodFields } from './merge.ts';
import { gangSettings } from './scheduling.ts';

export const ASSIGNMENT_KEY = 'assignment.json';
export const DEFAULT_STORAGE_SECRET = 'covey-storage';

const ASSIGNMENT_FOLDER = '/var/run/covey/assignment';
const CONFIG_MAP_FOLDER = '/var/run/covey/config-maps';
const IMAGE_USER = 1000;

/** Heartbeats find a dead node's running workers. This finds those that never started; the default is 300 s. */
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
type Container = z.output<typeof container>;

/** The parts of spec.template.spec that the operator looks into. The API server checks the rest. */
export const templateSpec = z.looseObject({
  containers: z.array(container).optional(),
  initContainers: z.array(container).optional(),
  volumes: z.array(named).optional(),
  tolerations: z.array(z.looseObject({})).optional(),
  imagePullSecrets: z.array(named).optional(),
});
type PodSpec = z.output<typeof templateSpec>;

const RESTRICTED_CONTAINER = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };

export function podTemplate(job: StoredJob, launch: number, settings: WorkerSettings): object {
  const name = launchName(job, launch);
  const gang = gangSettings(job, name);
  const { labels, annotations } = job.spec.template?.metadata ?? {};
  const { containers = [], initContainers = [], ...fields } = usersSpec(job);
  // As plain containers, sidecars would keep the pod alive after its work is done.
  const sidecars = containers
    .filter((each) => each.name !== WORKER_CONTAINER)
    .map((each) => ({ ...each, restartPolicy: 'Always' }));
  const helpers = [...initContainers, ...sidecars].map(restrictedByDefault);
  return {
    metadata: {
      labels: { ...labels, ...gang.podLabels, ...childLabels(job) },
      annotations: {
        'kubectl.kubernetes.io/default-container': WORKER_CONTAINER,
        ...annotations,
        ...gang.podAnnotations,
        [ANNOTATIONS.launch]: String(launch),
      },
    },
    spec: {
      ...mergePodFields({ ...podDefaults(job, name, settings), ...gang.podFields }, fields),
      restartPolicy: 'Never',
      initContainers: helpers,
      containers: [workerContainer(job, settings)],
    },
  };
}

/** The worker's mount paths of volumes that outlive the pod. */
export function durablePaths(job: StoredJob): string[] {
  const { volumes = [] } = usersSpec(job);
  // A volume with nothing but a name is an emptyDir.
  const durable = volumes.filter((volume) =>
    Object.keys(volume).some((source) => source !== 'name' && !PASSING_VOLUMES.includes(source)),
  );
  const { volumeMounts = [] } = usersWorker(job);
  return volumeMounts
    .filter((mount) => durable.some(({ name }) => name === mount.name))
    .map((mount) => mount.mountPath);
}

export function workerResources(
  job: StoredJob,
  settings: WorkerSettings,
): NonNullable<Container['resources']> {
  const fromTemplate = usersWorker(job).resources;
  if (!fromTemplate && !job.spec.resources) return settings.resources ?? {};
  return mergePodFields(fromTemplate ?? {}, job.spec.resources ?? {});
}

function usersSpec(job: StoredJob): PodSpec {
  return job.spec.template?.spec ?? {};
}

function usersWorker(job: StoredJob): Container {
  return (
    usersSpec(job).containers?.find(({ name }) => name === WORKER_CONTAINER) ?? { name: WORKER_CONTAINER }
  );
}

function restrictedByDefault(helper: Container): Container {
  return helper.securityContext ? helper : { ...helper, securityContext: RESTRICTED_CONTAINER };
}

function podDefaults(job: StoredJob, secretName: string, settings: WorkerSettings): PodSpec {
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
        labelSelector: { matchLabels: { [LABELS.uid]: job.metadata.uid } },
      },
    ],
    volumes: [
      { name: 'covey-tmp', emptyDir: {} },
      { name: 'covey-assignment', secret: { secretName } },
      ...configMapMounts(job).map(({ name, configMap }) => ({ name, configMap: { name: configMap } })),
    ],
  };
}

function workerContainer(job: StoredJob, settings: WorkerSettings): Container {
  const resources = workerResources(job, settings);
  const defaults: Container = {
    name: WORKER_CONTAINER,
    image: settings.image,
    imagePullPolicy: settings.pullPolicy,
    command: ['node', '/app/dist/worker/main.js'],
    envFrom: [
      {
        secretRef: {
          name: job.spec.storage?.secretName ?? DEFAULT_STORAGE_SECRET,
          optional: mayLackSecret(job),
        },
      },
    ],
    env: [
      { name: workerVariables.assignmentFile, value: `${ASSIGNMENT_FOLDER}/${ASSIGNMENT_KEY}` },
      { name: workerVariables.configMapFolder, value: CONFIG_MAP_FOLDER },
      { name: workerVariables.podName, valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      { name: workerVariables.podAddress, valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
      ...cpuVariable(resources),
    ],
    ports: [{ name: 'gang', containerPort: GANG_PORT }],
    volumeMounts: [
      { name: 'covey-tmp', mountPath: '/tmp' },
      { name: 'covey-assignment', mountPath: ASSIGNMENT_FOLDER, readOnly: true },
      ...configMapMounts(job).map(({ name, configMap }) => ({
        name,
        mountPath: `${CONFIG_MAP_FOLDER}/${configMap}`,
        readOnly: true,
      })),
    ],
    securityContext: { ...RESTRICTED_CONTAINER, readOnlyRootFilesystem: true },
    terminationMessagePolicy: 'FallbackToLogsOnError',
  };
  return { ...mergePodFields(defaults, usersWorker(job)), resources };
}

/** With no limit, the downward API would give the whole node's CPUs. */
function cpuVariable(resources: NonNullable<Container['resources']>): z.output<typeof named>[] {
  const bound = (['limits', 'requests'] as const).find((name) => resources[name]?.cpu !== undefined);
  if (!bound) return [];
  const resourceFieldRef = { resource: `${bound}.cpu`, divisor: '1m' };
  return [{ name: workerVariables.milliCpus, valueFrom: { resourceFieldRef } }];
}

/** Whether the job shows another way to its storage: a volume, a cloud identity or variables of its own. */
function mayLackSecret(job: StoredJob): boolean {
  if (job.spec.storage) return false;
  const { env = [], envFrom = [] } = usersWorker(job);
  return (
    job.spec.output.uri.startsWith('/') ||
    usersSpec(job).serviceAccountName !== undefined ||
    envFrom.length > 0 ||
    env.some(({ name }) => name === 'COVEY_ROOT' || name.startsWith('AWS_'))
  );
}

/** Modules reach a worker as volumes, so that the operator reads no ConfigMap on a user's behalf. */
function configMapMounts(job: StoredJob): { name: string; configMap: string }[] {
  const configMaps = new Set(moduleReferences(job).flatMap((module) => module.configMap?.name ?? []));
  return [...configMaps].map((configMap, index) => ({ name: `covey-module-${index}`, configMap }));
}

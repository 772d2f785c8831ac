import { moduleReferences, pytorchOf } from '../../src/api/jobs.ts';
import type { PytorchSettings } from '../../src/api/pytorch.ts';
import { connectionVariables } from '../../src/api/server-protocol.ts';
import { GANG_PORT, RUNTIME_FOLDER, workerVariables } from '../../src/api/worker-protocol.ts';
import {
  ANNOTATIONS,
  childLabels,
  clusterNameOf,
  LABELS,
  launchName,
  serversName,
  WORKER_CONTAINER,
} from '../names.ts';
import type { StoredJob } from '../objects.ts';
import type { WorkerSettings } from '../settings.ts';
import { fromSecret, only, podSpec, resourcesOf, type Container, type Layer, type Resources } from './pod.ts';
import { gangSettings } from './scheduling.ts';

export const ASSIGNMENT_KEY = 'assignment.json';

const ASSIGNMENT_FOLDER = '/var/run/covey/assignment';
const CONFIG_MAP_FOLDER = '/var/run/covey/config-maps';

export function workerPod(job: StoredJob, launch: number, settings: WorkerSettings): object {
  const gang = gangSettings(job, launchName(job, launch));
  const { labels, annotations } = job.spec.template?.metadata ?? {};
  const pytorch = pytorchOf(job);
  const layers = [
    workerLayer(job, launch, settings),
    { pod: gang.podFields ?? {}, container: {} },
    ...(pytorch ? [pytorchLayer(pytorch, resourcesOf(job, settings), settings)] : []),
  ];
  return {
    metadata: {
      labels: {
        ...labels,
        ...gang.podLabels,
        ...(pytorch && { [LABELS.algorithm]: 'pytorch' }),
        ...childLabels(job),
      },
      annotations: {
        'kubectl.kubernetes.io/default-container': WORKER_CONTAINER,
        ...annotations,
        ...gang.podAnnotations,
        [ANNOTATIONS.launch]: String(launch),
      },
    },
    spec: { ...podSpec(job, settings, layers), restartPolicy: 'Never' },
  };
}

function workerLayer(job: StoredJob, launch: number, settings: WorkerSettings): Layer {
  const configMaps = configMapMounts(job);
  const cluster = clusterNameOf(job, launch);
  const connection = Object.values(connectionVariables);
  return {
    pod: {
      volumes: [
        { name: 'covey-assignment', secret: { secretName: launchName(job, launch) } },
        ...configMaps.map(({ name, configMap }) => ({ name, configMap: { name: configMap } })),
      ],
    },
    container: {
      command: ['node', '/app/dist/worker/main.js'],
      env: [
        { name: workerVariables.assignmentFile, value: `${ASSIGNMENT_FOLDER}/${ASSIGNMENT_KEY}` },
        { name: workerVariables.configMapFolder, value: CONFIG_MAP_FOLDER },
        ...cpuVariable(resourcesOf(job, settings)),
        ...(cluster ? connection.map((key) => fromSecret(serversName(cluster), key)) : []),
      ],
      ports: [{ name: 'gang', containerPort: GANG_PORT }],
      volumeMounts: [
        { name: 'covey-assignment', mountPath: ASSIGNMENT_FOLDER, readOnly: true },
        ...configMaps.map(({ name, configMap }) => ({
          name,
          mountPath: `${CONFIG_MAP_FOLDER}/${configMap}`,
          readOnly: true,
        })),
      ],
    },
  };
}

/** The worker runs inside the user's image, from a copy of Covey that needs nothing of that image. */
function pytorchLayer({ image }: PytorchSettings, resources: Resources, settings: WorkerSettings): Layer {
  const runtime = { name: 'covey-runtime', mountPath: RUNTIME_FOLDER };
  const libraries = `${RUNTIME_FOLDER}/lib`;
  const copier = {
    name: runtime.name,
    image: settings.image,
    imagePullPolicy: settings.pullPolicy,
    command: ['node', '/app/dist/worker/copy-runtime.js', RUNTIME_FOLDER],
    volumeMounts: [runtime],
    // It adds nothing to the pod's request, and a quota may refuse a container that states none.
    resources: only(['cpu', 'memory'], resources),
  };
  return {
    pod: {
      initContainers: [copier],
      volumes: [
        { name: runtime.name, emptyDir: {} },
        // Data loaders and NCCL outgrow a container's usual 64 MiB.
        { name: 'covey-shm', emptyDir: { medium: 'Memory' } },
      ],
    },
    container: {
      image,
      // Kubernetes' own rule, under which a `latest` tag is pulled anew.
      imagePullPolicy: null,
      command: [
        `${libraries}/ld.so`,
        '--library-path',
        libraries,
        `${RUNTIME_FOLDER}/node`,
        `${RUNTIME_FOLDER}/app/dist/worker/main.js`,
      ],
      volumeMounts: [
        { ...runtime, readOnly: true },
        { name: 'covey-shm', mountPath: '/dev/shm' },
      ],
      securityContext: { readOnlyRootFilesystem: false },
    },
  };
}

/** With no limit, the downward API would give the whole node's CPUs. */
function cpuVariable(resources: Resources): NonNullable<Container['env']> {
  const bound = (['limits', 'requests'] as const).find((name) => resources[name]?.cpu !== undefined);
  if (!bound) return [];
  const resourceFieldRef = { resource: `${bound}.cpu`, divisor: '1m' };
  return [{ name: workerVariables.milliCpus, valueFrom: { resourceFieldRef } }];
}

/** Modules reach a worker as volumes, so that the operator reads no ConfigMap on a user's behalf. */
function configMapMounts(job: StoredJob): { name: string; configMap: string }[] {
  const configMaps = new Set(moduleReferences(job).flatMap((module) => module.configMap?.name ?? []));
  return [...configMaps].map((configMap, index) => ({ name: `covey-module-${index}`, configMap }));
}

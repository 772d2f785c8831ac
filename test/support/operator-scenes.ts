/** Builds what the operator sees of one job, and plays its decisions forward. */
import { decide } from '../../operator/decide/decide.ts';
import { readJob } from '../../operator/decide/read-spec.ts';
import { placeWritten } from '../../operator/decide/writers.ts';
import { launchName } from '../../operator/names.ts';

export const START = Date.parse('2026-01-01T00:00:00Z');
export const WORKER_SETTINGS = { image: 'covey:1', pullPolicy: 'IfNotPresent', pullSecrets: [] };
export const RESULT = {
  outputUri: 's3://b/out',
  fingerprint: 'f1',
  metrics: { rows: 9, seconds: 1 },
  ranks: 2,
};

export function storedJob(spec = {}, { kind = 'TrainJob', name = 'job', uid = `uid-${name}` } = {}) {
  const algorithm = kind === 'TrainJob' ? { algorithm: { kmeans: { clusters: 2 } } } : {};
  return {
    apiVersion: 'covey.dev/v1alpha1',
    kind,
    metadata: { name, namespace: 'team', uid, resourceVersion: '1', generation: 1 },
    spec: { input: { uri: 'in' }, output: { uri: 'out' }, ...algorithm, ...spec },
  };
}

export function trainJobIn(phase, status = {}) {
  return {
    ...storedJob({}, { name: 'model' }),
    status: { phase, observedGeneration: 1, ...RESULT, ...status },
  };
}

export const running = { phase: 'Running', containerStatuses: [{ name: 'worker', state: { running: {} } }] };

export function waiting(reason, message) {
  return {
    phase: 'Pending',
    containerStatuses: [{ name: 'worker', state: { waiting: { reason, message } } }],
  };
}

export function exited(exitCode, report, reason = 'Error') {
  const message = typeof report === 'object' ? JSON.stringify(report) : report;
  const state = { terminated: { exitCode, message, reason } };
  return { phase: exitCode ? 'Failed' : 'Succeeded', containerStatuses: [{ name: 'worker', state }] };
}

export const completed = exited(0, { outcome: 'complete', ...RESULT });

export class Scene {
  now = START;
  batchJobs = [];
  pods = [];
  trainJobs = {};
  clusters = [];
  /** The other jobs of the namespace. */
  others = [];
  warnings = {};
  pulses = {};
  redisProblem;
  refusal;
  #podCount = 0;

  constructor(spec, identity) {
    this.job = storedJob(spec, identity);
  }

  get status() {
    return this.job.status;
  }

  get actionTypes() {
    return this.decision.actions.map(({ type }) => type);
  }

  /** Decides, and stores the status as the API server would. */
  pass(secondsLater = 0) {
    this.now += secondsLater * 1000;
    this.decision = decide({
      now: this.now,
      ...readJob(structuredClone(this.job)),
      batchJobs: this.batchJobs,
      pods: this.pods,
      redisProblem: this.redisProblem,
      trainJob: (name) => this.trainJobs[name],
      psCluster: (name) => this.clusters.find(({ metadata }) => metadata.name === name),
      ownClusters: this.clusters.filter(({ metadata }) => metadata.ownerReferences),
      jobsWriting: (place) => [this.job, ...this.others].filter((job) => placeWritten(job) === place),
      warningAbout: (uid) => this.warnings[uid],
      pulseOf: (pod) => this.pulses[pod.metadata.uid],
      refusalOf: () => this.refusal,
    });
    this.job.status = JSON.parse(JSON.stringify(this.decision.status));
    return this;
  }

  edit(changes) {
    Object.assign(this.job.spec, changes);
    this.job.metadata.generation += 1;
    return this.pass();
  }

  /** Plays up to the point where the launch's Job exists, with no pods yet. */
  launch() {
    this.batchJobs = [];
    this.pods = [];
    this.pass();
    if (!this.actionTypes.includes('launch')) throw new Error(`No launch: ${JSON.stringify(this.status)}`);
    const name = launchName(this.job, this.status.run.launch);
    this.batchJobs = [
      { metadata: { name, uid: `uid-${name}` }, spec: { parallelism: this.job.spec.workers ?? 1 } },
    ];
    return this.pass();
  }

  /** Plays up to the point where every worker is at work. */
  run() {
    this.launch();
    for (let index = 0; index < (this.job.spec.workers ?? 1); index++) this.addWorker(index);
    return this.pass();
  }

  finish(podStatus = completed) {
    this.pods[0].status = podStatus;
    return this.pass();
  }

  addPod(status, index = 0) {
    const owner = this.batchJobs[0].metadata.name;
    const name = `pod-${++this.#podCount}`;
    const metadata = {
      name,
      uid: `uid-${name}`,
      finalizers: ['batch.kubernetes.io/job-tracking'],
      annotations: { 'batch.kubernetes.io/job-completion-index': String(index) },
      ownerReferences: [{ kind: 'Job', name: owner, controller: true }],
    };
    const pod = { metadata, status };
    this.pods.push(pod);
    return pod;
  }

  addWorker(index) {
    const pod = this.addPod(running, index);
    this.pulses[pod.metadata.uid] = {
      state: 'beating',
      threads: 2,
      progress: { stage: 'kmeans', percent: 40 },
    };
    return pod;
  }

  markDeleted(pod, graceSeconds = 30) {
    const deletionTimestamp = new Date(this.now + graceSeconds * 1000).toISOString();
    Object.assign(pod.metadata, { deletionTimestamp, deletionGracePeriodSeconds: graceSeconds });
    return this.pass();
  }
}

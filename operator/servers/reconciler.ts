/** One pass over one PSCluster: observe, decide, store the status, and only then act. */
import { randomBytes } from 'node:crypto';
import { hasStatus } from '../../src/kubernetes/client.ts';
import { pathOf, PODS, SECRETS, STATEFUL_SETS } from '../../src/kubernetes/paths.ts';
import { hashJson } from '../../src/support/hash.ts';
import { earliest } from '../decide/clocks.ts';
import type { Refusal } from '../decide/observation.ts';
import { readCluster } from '../decide/read-spec.ts';
import { createUnlessThere, refusalFrom } from '../launcher.ts';
import { parseJobKey, serversName } from '../names.ts';
import { controllerOf, type KubernetesObject, type StatefulSet, type StoredCluster } from '../objects.ts';
import type { ReconcilerTools } from '../reconciler.ts';
import { writeStatus } from '../write-status.ts';
import { decideCluster, type ClusterDecision, type ClusterObservation } from './decide.ts';
import { clientSecret, companionsOf, serverPod, statefulSetManifest } from './manifests.ts';
import { hashOf } from './pods.ts';

/** Only the StatefulSet and its pods are watched. The other objects are looked at this often. */
const CHECK_MS = { ready: 60_000, otherwise: 10_000 };

/** The last look at a cluster's objects. Forgetting it costs only another. */
interface Check {
  /** Of what the objects were to be. */
  goal: string;
  time: number;
  refusal?: Refusal;
}

interface Pass {
  observation: ClusterObservation;
  decision: ClusterDecision;
  changesStatus: boolean;
  goal: string;
  /** When the objects are next due a look. */
  checkAt: number | undefined;
}

export class ClusterReconciler {
  readonly #tools: ReconcilerTools;
  readonly #checks = new Map<string, Check>();

  constructor(tools: ReconcilerTools) {
    this.#tools = tools;
  }

  /** Undefined if the key is not that of a live PSCluster. */
  preview(key: string): { hasWork: boolean; wakeAt?: number } | undefined {
    const pass = this.#decide(key);
    if (!pass) return void this.#checks.delete(key);
    const { decision, changesStatus, checkAt } = pass;
    return {
      hasWork: changesStatus || decision.deletions.length > 0 || isDue(pass),
      wakeAt: earliest(decision.wakeAt, checkAt),
    };
  }

  /** Gives the time of the next pass. */
  async reconcile(key: string): Promise<number | undefined> {
    const pass = this.#decide(key);
    if (!pass) return undefined;
    const { client, caches, events, log } = this.#tools;
    const { cluster } = pass.observation;
    const { namespace, name } = cluster.metadata;
    if (pass.changesStatus) {
      caches.clusters.remember(await writeStatus(client, cluster, pass.decision.status));
    }
    for (const notice of pass.decision.notices) {
      events.send(cluster, notice);
      log[notice.type === 'Warning' ? 'warn' : 'info'](
        { namespace, cluster: name, reason: notice.reason },
        notice.message,
      );
    }
    for (const { pod, force } of pass.decision.deletions) {
      const options = { uid: pod.metadata.uid, gracePeriodSeconds: force ? 0 : undefined };
      await client.remove(pathOf(PODS, namespace, pod.metadata.name), options);
    }
    if (!isDue(pass)) return earliest(pass.decision.wakeAt, pass.checkAt);
    const refusal = await this.#provide(pass).catch((error: unknown) => {
      if (hasStatus(error, 400, 403, 413, 422)) return refusalFrom(error, 'servers');
      throw error;
    });
    this.#checks.set(key, { goal: pass.goal, time: Date.now(), refusal });
    return Date.now();
  }

  #observe(key: string): ClusterObservation | undefined {
    const { caches, settings } = this.#tools;
    const { kind, namespace, name } = parseJobKey(key);
    const stored = kind === 'PSCluster' ? caches.clusters.get(namespace, name) : undefined;
    if (!stored || stored.metadata.deletionTimestamp) return undefined;
    const { cluster, specProblem } = readCluster(stored);
    const check = this.#checks.get(key);
    return {
      now: Date.now(),
      cluster,
      refusal: specProblem ?? (check?.goal.startsWith(specIdOf(cluster)) ? check.refusal : undefined),
      template: specProblem ? undefined : serverPod(cluster, settings.worker),
      statefulSet: caches.statefulSets.get(namespace, serversName(name)),
      pods: caches.pods.inGroup(key),
      warningAbout: (uid) => caches.warningAbout(uid),
    };
  }

  #decide(key: string): Pass | undefined {
    const observation = this.#observe(key);
    if (!observation) return undefined;
    const { cluster, statefulSet } = observation;
    const decision = decideCluster(observation);
    // A StatefulSet that somebody has edited or deleted makes a new goal too.
    const goal = `${specIdOf(cluster)}${decision.podCount}/${statefulSet && specIdOf(statefulSet)}`;
    const check = this.#checks.get(key);
    const interval = CHECK_MS[decision.status.phase === 'Ready' ? 'ready' : 'otherwise'];
    const checkAt = check?.goal === goal ? check.time + interval : 0;
    return {
      observation,
      decision,
      changesStatus: hashJson(decision.status) !== hashJson(cluster.status ?? {}),
      goal,
      checkAt: decision.podCount === undefined ? undefined : checkAt,
    };
  }

  /** Creates what is missing and changes what differs. Gives the obstacle, if there is one. */
  async #provide({ observation, decision }: Pass): Promise<Refusal | undefined> {
    const { client } = this.#tools;
    const { cluster } = observation;
    const { namespace } = cluster.metadata;
    const name = serversName(cluster.metadata.name);
    for (const { type, manifest, changing } of companionsOf(cluster)) {
      const path = pathOf(type, namespace, name);
      const stored = await client.get<KubernetesObject>(path);
      if (!stored) await createUnlessThere(client, pathOf(type, namespace), manifest);
      else if (controllerOf(stored)?.uid !== cluster.metadata.uid) {
        return nameTaken(manifest.kind, stored, cluster);
      } else if (changing && hashJson({ ...stored, ...changing }) !== hashJson(stored)) {
        await client.patch(path, changing);
      }
    }
    // The operator cannot look for a Secret, but a cluster that is ready has had one.
    if (decision.status.phase !== 'Ready') {
      const secret = clientSecret(cluster, randomBytes(32).toString('hex'));
      await createUnlessThere(client, pathOf(SECRETS, namespace), secret);
    }
    return this.#provideStatefulSet(observation, decision.podCount!);
  }

  async #provideStatefulSet(observation: ClusterObservation, podCount: number): Promise<Refusal | undefined> {
    const { client, caches } = this.#tools;
    const { cluster, statefulSet, template } = observation;
    const { namespace } = cluster.metadata;
    const path = pathOf(STATEFUL_SETS, namespace, serversName(cluster.metadata.name));
    if (!statefulSet) {
      const manifest = statefulSetManifest(cluster, podCount, template!);
      const stored =
        (await createUnlessThere<StatefulSet>(client, pathOf(STATEFUL_SETS, namespace), manifest)) ??
        (await client.get<StatefulSet>(path));
      if (stored && controllerOf(stored)?.uid !== cluster.metadata.uid) {
        return nameTaken('StatefulSet', stored, cluster);
      }
      if (stored) caches.statefulSets.remember(stored);
      return undefined;
    }
    const steps = [
      ...(statefulSet.spec.replicas === podCount ? [] : [{ path: '/spec/replicas', value: podCount }]),
      ...(hashOf(statefulSet.spec.template) === hashOf(template)
        ? []
        : [{ path: '/spec/template', value: template }]),
    ].map((step) => ({ op: 'replace', ...step }));
    if (steps.length > 0) {
      caches.statefulSets.remember(await client.patch(`${path}?fieldValidation=Strict`, steps, 'json'));
    }
    return undefined;
  }
}

function specIdOf({ metadata }: KubernetesObject): string {
  return `${metadata.uid}/${metadata.generation}/`;
}

function isDue({ checkAt, observation }: Pass): boolean {
  return checkAt !== undefined && checkAt <= observation.now;
}

function nameTaken(kind: string, object: KubernetesObject, cluster: StoredCluster): Refusal {
  const title = `${kind} ${object.metadata.name}`;
  const message =
    controllerOf(object)?.kind === cluster.kind
      ? `Waiting for Kubernetes to delete ${title}, which belongs to another PSCluster.`
      : `${title} exists and is not Covey's. Delete it, or rename the PSCluster.`;
  return { reason: 'NameTaken', message, final: false };
}

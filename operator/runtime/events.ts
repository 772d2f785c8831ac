import { randomUUID } from 'node:crypto';
import { hasStatus, type KubernetesClient } from '../../src/kubernetes/client.ts';
import { pathOf } from '../../src/kubernetes/paths.ts';
import { messageOf } from '../../src/support/errors.ts';
import type { Logger } from '../../src/support/log.ts';
import type { Notice } from '../decide/observation.ts';
import type { StoredResource } from '../objects.ts';

const EVENTS = { apiVersion: 'events.k8s.io/v1', plural: 'events' };
const LONGEST_BACKLOG = 5000;

/** The API's limit is 1,024 bytes. */
const LONGEST_NOTE_BYTES = 1000;

/** Sends Events one at a time in the background, so that they never hold up a job. Some may be lost. */
export class EventSender {
  readonly #client: KubernetesClient;
  readonly #identity: string;
  readonly #log: Logger;
  #backlog = 0;
  #lastSent = Promise.resolve();

  constructor(client: KubernetesClient, identity: string, log: Logger) {
    this.#client = client;
    this.#identity = identity;
    this.#log = log;
  }

  send({ apiVersion, kind, metadata: { namespace, name, uid } }: StoredResource, notice: Notice): void {
    if (this.#backlog >= LONGEST_BACKLOG) return;
    const event = {
      metadata: { name: `${name}.${randomUUID()}` },
      eventTime: new Date().toISOString().replace('Z', '000Z'),
      regarding: { apiVersion, kind, namespace, name, uid },
      reportingController: 'covey.dev/operator',
      reportingInstance: this.#identity,
      action: 'Reconcile',
      type: notice.type,
      reason: notice.reason,
      note: Buffer.from(notice.message).toString('utf8', 0, LONGEST_NOTE_BYTES),
    };
    this.#backlog += 1;
    this.#lastSent = this.#lastSent.then(async () => {
      try {
        await this.#client.create(pathOf(EVENTS, namespace), event);
      } catch (error) {
        const isNamespaceGoing = hasStatus(error, 404) || messageOf(error).endsWith('being terminated');
        this.#log[isNamespaceGoing ? 'debug' : 'warn'](
          { namespace, name, problem: messageOf(error) },
          'could not record an Event',
        );
      }
      this.#backlog -= 1;
    });
  }
}

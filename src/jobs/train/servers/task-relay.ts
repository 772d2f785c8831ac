/** The main thread's half of `Tasks.run`: takes tasks from the job's queue, and hands them to idle ranks. */
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { Attempt } from '../../../storage/results/index.ts';
import { recordError, reviveError, UserError } from '../../../support/errors.ts';
import type { JobEnvironment } from '../../environment.ts';
import { StoppedError } from '../../threads/messages.ts';
import type { Answer, ConfigMapRequest, FromRank, RunRequest, ToRank } from './messages.ts';

type RelayEnvironment = Pick<JobEnvironment, 'threads' | 'queue' | 'readConfigMap'>;

/** Serves the ranks of one gang in this process. */
export class TaskRelay {
  /** One for each thread, to be posted to it. */
  readonly rankPorts: MessagePort[];
  readonly #environment: RelayEnvironment;
  readonly #attempt: Attempt;
  readonly #ports: MessagePort[];
  readonly #atWork = new Map<MessagePort, (answer: Answer) => void>();
  readonly #closed = new AbortController();
  #requests: RunRequest[] = [];

  constructor(environment: RelayEnvironment, attempt: Attempt) {
    this.#environment = environment;
    this.#attempt = attempt;
    const channels = Array.from({ length: environment.threads }, () => new MessageChannel());
    this.rankPorts = channels.map((channel) => channel.port2);
    this.#ports = channels.map((channel) => channel.port1);
    for (const port of this.#ports) {
      port.on('message', (message: FromRank) => {
        if ('run' in message) this.#arrive(message.run);
        else if ('configMap' in message) void this.#readConfigMap(message);
        else this.#atWork.get(port)?.(message);
      });
    }
  }

  /** Makes waiting and later calls of every rank reject, those to the servers included. */
  close(): void {
    this.#closed.abort(new StoppedError());
    const error = recordError(new StoppedError());
    for (const answer of this.#atWork.values()) answer({ error });
    for (const port of this.#ports) port.close();
  }

  #arrive(request: RunRequest): void {
    this.#requests.push(request);
    if (this.#requests.length < this.#ports.length) return;
    this.#resultsOf(this.#requests.splice(0)).then(
      (results) => this.#tellAll({ results }),
      (error: unknown) => this.#tellAll({ error: recordError(error) }),
    );
  }

  /** The first worker to finish saves its results, so all get the same ones even if Redis loses them. */
  async #resultsOf([request, ...others]: RunRequest[]): Promise<unknown[]> {
    const { name, count } = request!;
    if (others.some((other) => other.name !== name || other.count !== count)) {
      throw new UserError('Every rank must call tasks.run with the same name and count.');
    }
    let saved = await this.#attempt.loadNote(name);
    if (!saved) {
      const results = await this.#environment.queue.run({
        name,
        taskCount: count,
        signal: this.#closed.signal,
        concurrency: this.#ports.length,
        work: (task) => this.#handOver(task),
        onProgress: (finished) => this.#tellAll({ finished }),
      });
      saved = await this.#attempt.claimNote(name, Buffer.from(JSON.stringify(results)));
    }
    return JSON.parse(saved.toString()) as unknown[];
  }

  async #handOver(task: number): Promise<unknown> {
    this.#closed.signal.throwIfAborted();
    const port = this.#ports.find((candidate) => !this.#atWork.has(candidate))!;
    const answer = await new Promise<Answer>((resolve) => {
      this.#atWork.set(port, resolve);
      port.postMessage({ task } satisfies ToRank);
    });
    this.#atWork.delete(port);
    if ('error' in answer) throw reviveError(answer.error);
    return answer.result;
  }

  async #readConfigMap({ configMap: { name, key }, reply }: ConfigMapRequest): Promise<void> {
    const answer: Answer = await this.#environment.readConfigMap(name, key).then(
      (result) => ({ result }),
      (error: unknown) => ({ error: recordError(error) }),
    );
    reply.postMessage(answer);
    reply.close();
  }

  #tellAll(message: ToRank): void {
    for (const port of this.#ports) port.postMessage(message);
  }
}

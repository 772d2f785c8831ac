// Parameter servers as processes of this machine, for tests and benchmarks.
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

/** A child that answers each message with one of its own. */
export function startChild(file) {
  const child = fork(file, {
    execArgv: [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  const exited = once(child, 'close');
  const handle = {
    log: '',
    signal: (signal) => child.kill(signal),
    async ask(message) {
      child.send(message);
      const [reply] = await Promise.race([once(child, 'message'), exited.then(() => [])]);
      if (!reply) throw new Error(`${file} has ended:\n${handle.log}`);
      return reply.answer;
    },
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
  child.stderr.setEncoding('utf8').on('data', (text) => (handle.log += text));
  return handle;
}

/** In such a child: answers `{ order, ...details }` with what that order gives, and ends with its parent. */
export function takeOrders(orders) {
  const answer = async ({ order, ...details }) => process.send({ answer: await orders[order](details) });
  process.on('message', (message) => void answer(message));
  process.on('disconnect', () => process.exit());
}

export class ServerProcesses {
  /** The running ones, by index. */
  servers = new Map();
  #all = [];
  #ports = [];

  constructor(folder, options) {
    this.options = {
      secret: randomUUID(),
      memoryBytes: 2 ** 31,
      registerUri: join(folder, 'register.json'),
      ...options,
    };
  }

  get connection() {
    return { addresses: this.#ports.map((port) => `127.0.0.1:${port}`), secret: this.options.secret };
  }

  get log() {
    return this.#all
      .flatMap(({ log }) => log.split('\n').filter(Boolean))
      .sort((left, right) => left.localeCompare(right))
      .join('\n');
  }

  /** At the address of the last server with this index, unless that one is still running. */
  async start(index) {
    const port = this.servers.has(index) ? 0 : (this.#ports[index] ?? 0);
    const server = startChild(join(import.meta.dirname, 'parameter-server-process.mjs'));
    this.#all.push(server);
    server.address = await server.ask({
      order: 'start',
      ...this.options,
      index,
      address: { host: '127.0.0.1', port },
    });
    this.#ports[index] = Number(server.address.split(':')[1]);
    this.servers.set(index, server);
  }

  async startAll() {
    await Promise.all(Array.from({ length: this.options.servers }, (_, index) => this.start(index)));
    await this.settled();
  }

  async kill(index) {
    await this.servers.get(index).kill();
    this.servers.delete(index);
  }

  order(index, order, details) {
    return this.servers.get(index).ask({ order, ...details });
  }

  /** Until all the running servers say so, and agree on how many there should be. */
  async settled(servers = this.servers.size) {
    for (;;) {
      const statuses = await Promise.all(
        [...this.servers.keys()].map((index) => this.order(index, 'status')),
      );
      if (statuses.every((status) => status.isSettled && status.servers === servers)) return statuses[0];
      await sleep(50);
    }
  }

  async close() {
    await Promise.all(this.#all.map((server) => server.kill()));
  }
}

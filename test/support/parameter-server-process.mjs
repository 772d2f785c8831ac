// One parameter server, which takes its options and then its orders from the process that started it.
import { subscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { startServer, storageRegister } from '../../dist/src/ps/index.js';

const sockets = new Set();
const dialed = new WeakSet();
let isCutOff = false;

function track({ socket }) {
  sockets.add(socket.on('close', () => sockets.delete(socket)));
}
subscribe('net.server.socket', track);
subscribe('net.client.socket', ({ socket }) => {
  track({ socket });
  dialed.add(socket);
  if (isCutOff) socket.cork();
});

process.on('disconnect', () => process.exit());
const [{ registerUri, ...options }] = await once(process, 'message');
const stored = storageRegister(registerUri);
let hasRegister = true;
const guarded =
  (method) =>
  (...values) =>
    hasRegister ? stored[method](...values) : Promise.reject(new Error('cut off'));
const server = await startServer({
  ...options,
  register: { read: guarded('read'), replace: guarded('replace') },
  log: (message) => console.error(`${new Date().toISOString()} server ${options.index}: ${message}`),
});

const orders = {
  status: () => server.status(),
  drain: () => server.drain(),
  /** Bytes resident now and at most. */
  memory: () => ({ now: process.memoryUsage.rss(), peak: process.resourceUsage().maxRSS * 1024 }),
  cutConnections() {
    for (const socket of sockets) socket.destroy();
  },
  /** What it sends to other servers goes nowhere. Clients still reach it. */
  cutOff({ fromRegister }) {
    [isCutOff, hasRegister] = [true, !fromRegister];
    for (const socket of sockets) if (dialed.has(socket)) socket.cork();
  },
  /** What was held up on the way arrives late. */
  mend() {
    [isCutOff, hasRegister] = [false, true];
    for (const socket of sockets) if (dialed.has(socket)) socket.uncork();
  },
};
process.on('message', async ({ order, ...details }) =>
  process.send({ answer: await orders[order](details) }),
);
process.send({ answer: server.address });

// One parameter server, which takes its orders from the process that started it.
import { subscribe } from 'node:diagnostics_channel';
import { startServer, storageRegister } from '../../dist/src/ps/index.js';
import { takeOrders } from './parameter-processes.mjs';

const sockets = new Set();
const dialed = new WeakSet();
let isCutOff = false;
let hasRegister = true;
let server;

function track({ socket }) {
  sockets.add(socket.on('close', () => sockets.delete(socket)));
}
subscribe('net.server.socket', track);
subscribe('net.client.socket', ({ socket }) => {
  track({ socket });
  dialed.add(socket);
  if (isCutOff) socket.cork();
});

/** Refuses while this server is cut off from it. */
function guardedRegister(uri) {
  const stored = storageRegister(uri);
  const guard = (call) => (hasRegister ? call() : Promise.reject(new Error('cut off')));
  return {
    read: () => guard(() => stored.read()),
    replace: (text, version) => guard(() => stored.replace(text, version)),
  };
}

const orders = {
  async start({ registerUri, ...options }) {
    const log = (message) => console.error(`${new Date().toISOString()} server ${options.index}: ${message}`);
    server = await startServer({ ...options, register: guardedRegister(registerUri), log });
    return server.address;
  },
  status: () => server.status(),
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
takeOrders(orders);

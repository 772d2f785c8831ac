import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { dial, listen } from '../../../src/gang/transport/endpoints.ts';

const LOOPBACK = { host: '127.0.0.1', port: 0 };
const SETTINGS = { secret: 'the-secret-of-this-run' };

/** Sends each connection's first message back. */
async function startEcho(settings = SETTINGS) {
  const links = [];
  const listener = await listen(LOOPBACK, settings, (link) => {
    links.push(link);
    link.receive().then(({ header, payloads }) => link.send(header, payloads), link.close.bind(link));
  });
  onTestFinished(() => {
    for (const closable of [listener, ...links]) closable.close();
  });
  return { address: listener.address, links };
}

async function startServer(onSocket) {
  const server = createServer((socket) => onSocket(socket.on('error', () => {})));
  await once(server.listen(LOOPBACK), 'listening');
  onTestFinished(() => void server.close());
  return { ...LOOPBACK, port: server.address().port };
}

/** Passes bytes both ways until it is cut, and keeps those of the dialer. */
async function startRelay(target) {
  const relay = { sent: [], isCut: false };
  relay.address = await startServer((socket) => {
    const onward = connect(target).on('error', () => {});
    socket.on('data', (bytes) => relay.isCut || (relay.sent.push(bytes) && onward.write(bytes)));
    onward.on('data', (bytes) => relay.isCut || socket.write(bytes));
  });
  return relay;
}

test('a message arrives with its header and each payload, and the secret never travels', async () => {
  const relay = await startRelay((await startEcho()).address);
  const link = await dial(relay.address, SETTINGS);
  const payloads = [new Uint8Array(0), Uint8Array.of(1, 2, 3), new Uint8Array(5000).fill(7)];
  await link.send(Uint8Array.of(9), payloads);
  const message = await link.receive();
  expect([[...message.header], message.payloads]).toEqual([[9], payloads]);
  expect(Buffer.concat(relay.sent).includes(SETTINGS.secret)).toBe(false);
});

test('a dialer with another secret is turned away', async () => {
  const echo = await startEcho();
  await expect(dial(echo.address, { secret: 'another' })).rejects.toThrow(/closed|ECONNRESET/);
  expect(echo.links).toEqual([]);
});

test('a listener that only repeats what it hears is not trusted', async () => {
  const mirror = await startServer((socket) => socket.pipe(socket));
  await expect(dial(mirror, SETTINGS)).rejects.toThrow('does not know the secret');
});

test('the bytes of an earlier handshake do not open a link', async () => {
  const echo = await startEcho();
  const relay = await startRelay(echo.address);
  await dial(relay.address, SETTINGS);
  const repeat = connect(echo.address).resume();
  repeat.write(Buffer.concat(relay.sent));
  await once(repeat, 'close');
  expect(echo.links).toHaveLength(1);
});

test('a connection that says nothing is dropped', async () => {
  const echo = await startEcho({ ...SETTINGS, silenceMs: 50 });
  await once(connect(echo.address).resume(), 'close');
  expect(echo.links).toEqual([]);
});

test('an idle link stays open, and one whose bytes stop is lost', async () => {
  const settings = { ...SETTINGS, silenceMs: 500 };
  const relay = await startRelay((await startEcho(settings)).address);
  const link = await dial(relay.address, settings);
  await sleep(1000);
  expect(link.isOpen).toBe(true);
  relay.isCut = true;
  await expect(link.receive()).rejects.toThrow('silent for 0.5 s');
});

test('what was sent just before a close still arrives', async () => {
  const echo = await startEcho();
  const link = await dial(echo.address, SETTINGS);
  void echo.links[0].send(Uint8Array.of(1), [new Uint8Array(8_000_000)]);
  echo.links[0].close();
  await link.closed;
  expect((await link.receive()).payloads[0].length).toBe(8_000_000);
  await expect(link.receive()).rejects.toThrow('closed');
});

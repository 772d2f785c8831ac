// A bare TCP stream between two processes. Run as a child, this is its other end.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { takeOrders } from '../../test/support/parameter-processes.mjs';

/** Sends the bytes `rounds` times to the first who connects, and hangs up. Gives the port. */
export async function offer(bytes, rounds) {
  async function send(socket) {
    server.close();
    for (let round = 0; round < rounds; round++) await new Promise((resolve) => socket.write(bytes, resolve));
    socket.end();
  }
  const server = createServer({ noDelay: true }, (socket) => void send(socket));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/**
 * Gives the seconds that the stream took. With `into`, the kernel writes straight to that array, round and round,
 * which is Node's fastest way to keep the bytes. Without, it is a plain stream whose chunks are thrown away.
 */
export async function receive(port, into) {
  let filled = 0;
  const onread = into && {
    buffer: () => into.subarray(filled),
    callback: (count) => void (filled = (filled + count) % into.length),
  };
  const start = performance.now();
  await once(connect({ port, host: '127.0.0.1', onread }).resume(), 'end');
  return (performance.now() - start) / 1000;
}

if (process.argv[1] === import.meta.filename) {
  let held;
  takeOrders({
    hold: ({ bytes }) => void (held = Buffer.alloc(bytes, 1)),
    offer: ({ rounds }) => offer(held, rounds),
    receive: ({ port, isDirect }) => receive(port, isDirect ? held : undefined),
  });
}

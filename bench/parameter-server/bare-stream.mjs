// The other end of a bare TCP stream: it gives bytes, or takes and discards them, and then hangs up.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { takeOrders } from '../../test/support/parameter-processes.mjs';

/** For one connection. Gives the port. */
async function listenOnce(serve) {
  const server = createServer({ noDelay: true }, (socket) => {
    server.close();
    void serve(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

takeOrders({
  take: () => listenOnce((socket) => socket.resume()),
  give({ bytes, rounds }) {
    const content = Buffer.alloc(bytes, 1);
    return listenOnce(async (socket) => {
      for (let round = 0; round < rounds; round++) {
        await new Promise((resolve) => socket.write(content, resolve));
      }
      socket.end();
    });
  },
});

// The other end of a bare TCP stream: it gives bytes, or takes and discards them, and then hangs up.
import { once } from 'node:events';
import { createServer } from 'node:net';

let plan;
const server = createServer({ noDelay: true }, async (socket) => {
  const { direction, bytes, rounds } = plan;
  if (direction === 'give') {
    const content = Buffer.alloc(bytes, 1);
    for (let round = 0; round < rounds; round++)
      await new Promise((resolve) => socket.write(content, resolve));
    return socket.end();
  }
  socket.resume();
});
await once(server.listen(0, '127.0.0.1'), 'listening');
process.on('disconnect', () => process.exit());
process.on('message', (message) => {
  plan = message;
  process.send({ answer: server.address().port });
});

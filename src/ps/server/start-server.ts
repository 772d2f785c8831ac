import { randomUUID } from 'node:crypto';
import { listen } from '../../gang/transport/endpoints.ts';
import type { Link } from '../../gang/transport/link.ts';
import { openStorage } from '../../storage/open-storage.ts';
import { UserError } from '../../support/errors.ts';
import { checkName, checkNumber, checkWhole } from '../checks.ts';
import type { RunningServer, ServerOptions } from '../contract.ts';
import { SHARDS } from '../layout.ts';
import { firstView, type Member, type View } from '../view.ts';
import { answerRequests } from '../wire/answer-requests.ts';
import { BufferPool } from '../wire/buffer-pool.ts';
import { MAX_REQUEST_BYTES } from '../wire/messages.ts';
import { formatAddress } from '../wire/peer.ts';
import { CheckpointFiles } from './checkpoint-files.ts';
import { Server } from './server.ts';
import { checkedSize } from './size.ts';

/** Resolves once it listens and has told the register of itself, which is before it is ready. */
export async function startServer(options: ServerOptions): Promise<RunningServer> {
  const { index, address, advertisedHost = address.host, secret, memoryBytes, checkpoint, log } = options;
  checkOptions(options);
  const storage = openStorage(process.env, log);
  if (checkpoint) await storage.probe(checkpoint.uri);
  const pool = new BufferPool();
  const links = new Set<Link>();
  let server: Server | undefined;

  const allocate = (_header: Uint8Array, size: number) => pool.take(size);
  const settings = {
    secret,
    batchesSends: true,
    pushesBack: true,
    maxMessageBytes: MAX_REQUEST_BYTES,
    allocate,
  };
  const listener = await listen(address, settings, (link) => {
    if (!server) return link.destroy();
    links.add(link);
    answerRequests(link, server.handle.bind(server), pool).catch(() => {
      links.delete(link);
      link.destroy();
    });
  });
  async function close(): Promise<void> {
    const closing = server?.close();
    server = undefined;
    listener.close();
    for (const link of links) link.destroy();
    await closing;
  }

  const advertised = formatAddress({ host: advertisedHost, port: listener.address.port });
  const self = { index, incarnation: randomUUID(), address: advertised, memoryBytes };
  const files = new CheckpointFiles(storage);
  try {
    const running = new Server(await findOrFound(options, self, files), options, { self, files, pool });
    server = running;
    await running.enter();
    return {
      address: advertised,
      get isReady() {
        return running.isReady;
      },
      status: () => running.status(),
      resize: (size) => running.resize(size),
      drain: () => running.drain(),
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

function checkOptions(options: ServerOptions): void {
  const { index, secret, memoryBytes, checkpoint, address, advertisedHost = address.host } = options;
  checkedSize(options);
  checkWhole('index', index, 0, SHARDS - 1);
  checkName('secret', secret);
  checkNumber('memoryBytes', memoryBytes, 1);
  if (checkpoint?.intervalSeconds !== undefined) {
    checkNumber('checkpoint.intervalSeconds', checkpoint.intervalSeconds, 0);
  }
  if (advertisedHost === '0.0.0.0' || advertisedHost === '::') {
    throw new UserError(
      `Others cannot reach a server at ${advertisedHost}. Set advertisedHost to its address.`,
    );
  }
}

/** A new cluster starts from the newest checkpoint in its folder. */
async function findOrFound(options: ServerOptions, self: Member, files: CheckpointFiles): Promise<View> {
  const { register } = options;
  for (;;) {
    const stored = await register.read();
    if (stored) return JSON.parse(stored.text) as View;
    const checkpoint = options.checkpoint && (await files.latest(options.checkpoint.uri));
    const view = firstView(self, { ...checkedSize(options), checkpoint });
    if (await register.replace(JSON.stringify(view), undefined)) return view;
  }
}

import { once } from 'node:events';
import { connect, createServer, Socket, type AddressInfo, type SocketConstructorOpts } from 'node:net';
import { shakeHands, type Role } from './handshake.ts';
import { Link, type Flow } from './link.ts';
import { SocketReader } from './socket-reader.ts';

const DEFAULT_SILENCE_MS = 10_000;

export interface Address {
  host: string;
  port: number;
}

export interface LinkSettings extends Flow {
  secret: string;
  /** How long the other side may send nothing, or take over the handshake, before it counts as lost. */
  silenceMs?: number;
}

export interface Listener {
  address: Address;
  /** Takes no more connections. Open links stay. */
  close(): void;
}

export function dial(address: Address, settings: LinkSettings): Promise<Link> {
  const reader = new SocketReader();
  const socket = connect({ ...address, onread: reader.directReads });
  return openLink(socket, reader, 'dialer', settings);
}

/** `onLink` sees only connections that know the secret. Port 0 stands for any free port. */
export async function listen(
  address: Address,
  settings: LinkSettings,
  onLink: (link: Link) => void,
): Promise<Listener> {
  const server = createServer({ pauseOnConnect: true }, (accepted) => {
    const reader = new SocketReader();
    openLink(withDirectReads(accepted, reader), reader, 'listener', settings).then(onLink, () => {});
  });
  await once(server.listen(address), 'listening');
  server.unref();
  return {
    address: { host: address.host, port: (server.address() as AddressInfo).port },
    close: () => void server.close(),
  };
}

/**
 * Node offers `onread` only when a socket is made, so the accepted one's handle goes to a new socket. That saves an
 * allocation and a copy for every 64 KiB. The handle is not a documented field: without it, reads are plain.
 */
function withDirectReads(accepted: Socket, reader: SocketReader): Socket {
  const owner = accepted as Socket & { _handle?: { useUserBuffer?: unknown } | null };
  const handle = owner._handle;
  if (typeof handle?.useUserBuffer !== 'function') return accepted.resume();
  owner._handle = null;
  const socket = new Socket({ handle, onread: reader.directReads } as SocketConstructorOpts);
  accepted.on('close', () => socket.destroy());
  return socket.on('close', () => accepted.destroy());
}

async function openLink(
  socket: Socket,
  reader: SocketReader,
  role: Role,
  settings: LinkSettings,
): Promise<Link> {
  const { secret, silenceMs = DEFAULT_SILENCE_MS } = settings;
  // Errors reach whoever reads.
  socket.setNoDelay().on('error', () => {});
  reader.attach(socket);
  const deadline = setTimeout(() => socket.destroy(new Error('the handshake took too long')), silenceMs);
  try {
    await shakeHands(socket, reader, role, secret);
    return new Link(socket, reader, silenceMs, settings);
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(deadline);
  }
}

/** What a request must pass before its body is read. */
import { timingSafeEqual } from 'node:crypto';
import { finished, Transform } from 'node:stream';
import rateLimit from '@fastify/rate-limit';
import type {
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  onRequestAsyncHookHandler,
  preParsingAsyncHookHandler,
} from 'fastify';
import { sha256 } from '../support/hash.ts';

const MOST_OPEN_REQUESTS = 1024;
/** Bodies that may wait for a thread, in multiples of the largest one. */
const MOST_OPEN_BODIES = 32;
const LOOPBACK = /^(localhost|.+\.localhost|127(\.\d+){3}|::1|\[::1\])$/i;

export class Refusal extends Error {
  readonly statusCode: number;

  constructor(statusCode: number, message: string) {
    super(message);
    this.statusCode = statusCode;
  }
}

export interface GuardOptions {
  host: string;
  token: string | undefined;
  /** Requests a second from one address. */
  rateLimit: number;
  maxBodyBytes: number;
}

export function isLoopback(host: string): boolean {
  return LOOPBACK.test(host);
}

/** In order. The rate comes first, so that it also limits guesses at the token. */
export async function guardsFor(
  app: FastifyInstance,
  options: GuardOptions,
): Promise<onRequestAsyncHookHandler[]> {
  await app.register(rateLimit, {
    global: false,
    max: options.rateLimit,
    timeWindow: 1000,
    errorResponseBuilder: (_request, { max }) =>
      new Refusal(429, `The limit is ${max} requests a second. Send rows in batches.`),
  });
  const { token, host } = options;
  if (token !== undefined) return [app.rateLimit(), requireToken(token)];
  return isLoopback(host) ? [app.rateLimit(), requireLocalName] : [app.rateLimit()];
}

function requireToken(token: string): onRequestAsyncHookHandler {
  const wanted = Buffer.from(sha256(token));
  return async (request, reply) => {
    const given = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '';
    if (timingSafeEqual(Buffer.from(sha256(given)), wanted)) return;
    reply.header('www-authenticate', 'Bearer');
    throw new Refusal(401, "Send the server's token, in the header Authorization: Bearer TOKEN.");
  };
}

/** A web page can point a name of its own at loopback, and would then be allowed to read the answers. */
async function requireLocalName(request: FastifyRequest): Promise<void> {
  if (request.hostname === '' || isLoopback(request.hostname)) return;
  throw new Refusal(
    403,
    'With no token, this server answers only to localhost. Set COVEY_SERVE_TOKEN to use another name.',
  );
}

/** Keeps memory bounded when requests come faster than they are answered. */
export function limitBacklog({ maxBodyBytes }: GuardOptions): preParsingAsyncHookHandler {
  const open = { requests: 0, bytes: 0 };
  const isFull = (): boolean => open.bytes >= MOST_OPEN_BODIES * maxBodyBytes;
  return async (request, reply, payload) => {
    const stated = request.headers['content-length'];
    let bytes = Number(stated ?? 0);
    // The parser refuses such a body unread.
    if (bytes > maxBodyBytes) return payload;
    if (open.requests >= MOST_OPEN_REQUESTS || isFull()) throw tooBusy(reply);
    open.requests++;
    open.bytes += bytes;
    const stopWatching = finished(reply.raw, () => {
      stopWatching();
      open.requests--;
      open.bytes -= bytes;
    });
    if (stated !== undefined) return payload;

    // A body of no stated length is counted as it comes.
    const counter = new Transform({
      transform(chunk: Buffer, _encoding, done) {
        if (isFull() || reply.raw.destroyed || reply.sent) return done(tooBusy(reply));
        bytes += chunk.length;
        open.bytes += chunk.length;
        return done(null, chunk);
      },
    });
    // The parser stops listening once it has refused a body, and a later error must not end the process.
    counter.on('error', () => {});
    return payload.on('error', (error) => counter.destroy(error)).pipe(counter);
  };
}

function tooBusy(reply: FastifyReply): Refusal {
  reply.header('retry-after', '1');
  return new Refusal(503, 'Too many requests are waiting. Try again in a second.');
}

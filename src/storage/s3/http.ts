import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { createSecureContext } from 'node:tls';
import { codeOf, messageOf, UserError } from '../../support/errors.ts';
import { NoReplyError } from './retry.ts';

/** Far above a page of a listing, which is the longest reply that is not an object. */
const MAX_TEXT_BYTES = 16 * 2 ** 20;

const NETWORK_FAULTS: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was cut',
  EPIPE: 'the connection was cut',
  ENOTFOUND: 'there is no such host',
  EAI_AGAIN: 'its name could not be looked up',
  EHOSTUNREACH: 'there is no route to it',
  ENETUNREACH: 'there is no route to it',
};

export interface HttpRequest {
  method: string;
  server: URL;
  /** With its query, and already escaped. The server's own path is the default. */
  path?: string;
  headers?: Record<string, string>;
  body?: Uint8Array;
  /** The longest silence, not the time for the whole request. */
  timeoutMs: number;
}

export interface HttpReply {
  status: number;
  headers: IncomingHttpHeaders;
  /** Must be read, or left early, to free the connection. */
  body: AsyncIterable<Buffer>;
}

/** Single requests over reused connections. A network fault is a NoReplyError, in the body too. */
export class HttpClient {
  readonly #plainAgent = new http.Agent({ keepAlive: true });
  readonly #secureAgent: https.Agent;

  constructor(authorities: string[] | undefined) {
    const secureContext = authorities && createSecureContext({ ca: authorities });
    this.#secureAgent = new https.Agent({ keepAlive: true, secureContext });
  }

  send({ method, server, path, headers, body, timeoutMs }: HttpRequest): Promise<HttpReply> {
    const isSecure = server.protocol === 'https:';
    const request = (isSecure ? https : http).request(server, {
      method,
      path: path ?? server.pathname + server.search,
      headers,
      agent: isSecure ? this.#secureAgent : this.#plainAgent,
      timeout: timeoutMs,
    });
    return new Promise((resolve, reject) => {
      request.on('timeout', () => request.destroy(silence(timeoutMs)));
      request.on('error', (error) => reject(explainFault(error, server)));
      request.on('response', (response) => {
        // From here a silence may be the reader's own, so only its waits are timed.
        request.setTimeout(0);
        const status = response.statusCode ?? 0;
        resolve({ status, headers: response.headers, body: timedChunks(response, server, timeoutMs) });
      });
      request.end(body);
    });
  }
}

async function* timedChunks(
  response: IncomingMessage,
  server: URL,
  timeoutMs: number,
): AsyncGenerator<Buffer> {
  const startTimer = (): NodeJS.Timeout => setTimeout(() => response.destroy(silence(timeoutMs)), timeoutMs);
  let timer = startTimer();
  try {
    for await (const chunk of response) {
      clearTimeout(timer);
      yield chunk as Buffer;
      timer = startTimer();
    }
  } catch (error) {
    throw explainFault(error, server);
  } finally {
    clearTimeout(timer);
  }
}

export async function textOf(reply: HttpReply): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of reply.body) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_TEXT_BYTES) break;
  }
  return Buffer.concat(chunks).toString();
}

export function isPassingStatus(status: number): boolean {
  return status === 408 || status === 429 || (status >= 500 && status !== 501 && status !== 507);
}

function silence(timeoutMs: number): NoReplyError {
  return new NoReplyError(`it was silent for ${timeoutMs / 1000} s`);
}

function explainFault(error: unknown, server: URL): Error {
  if (error instanceof NoReplyError) return error;
  const code = codeOf(error) ?? '';
  if (/CERT|UNABLE_TO_VERIFY/.test(code)) {
    return new UserError(
      `The certificate of ${server.origin} is not trusted: ${messageOf(error)}. For a private authority, ` +
        'set AWS_CA_BUNDLE to its certificate, or to the path of a file that holds it.',
    );
  }
  if (/wrong version number|packet length too long/.test(messageOf(error))) {
    return new UserError(
      `${server.origin} does not speak TLS. Check the port, or write http:// for https://.`,
    );
  }
  if (code.startsWith('HPE_')) return new NoReplyError('its reply is not HTTP');
  return new NoReplyError(NETWORK_FAULTS[code] ?? (messageOf(error) || code));
}

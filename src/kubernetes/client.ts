/** The one way to the API server: plain JSON, so that no field is dropped, with deadlines and retries. */
import http, { type IncomingMessage } from 'node:http';
import https, { type RequestOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { findCredentials, type ClusterCredentials } from './credentials.ts';

const CREDENTIALS_LIFETIME_MS = 60_000;
const LONGEST_RETRY_DELAY_MS = 10_000;

/** Custom resources do not take `strategic-merge`. */
export type PatchStyle = 'merge' | 'strategic-merge' | 'json';

/** The API server's refusal. Any other error means that no answer came. */
export class ApiError extends Error {
  override name = 'ApiError';
  readonly status: number;
  readonly retryAfterSeconds: number;

  constructor(status: number, message: string, retryAfterSeconds = 0) {
    super(message);
    this.status = status;
    this.retryAfterSeconds = retryAfterSeconds;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

export interface ClientOptions {
  /** For one try, body included. */
  timeoutMs?: number;
  tries?: number;
  onResponse?: (method: string, status: number) => void;
}

interface Call {
  method: string;
  path: string;
  body?: unknown;
  contentType?: string;
}

export async function connectToCluster(
  environment: NodeJS.ProcessEnv = process.env,
  options: ClientOptions = {},
): Promise<KubernetesClient> {
  return new KubernetesClient(await findCredentials(environment), options);
}

export class KubernetesClient {
  readonly namespace: string;
  readonly #credentials: ClusterCredentials;
  readonly #options: ClientOptions;
  readonly #transport: typeof http | typeof https;
  readonly #agent: http.Agent;
  #login?: { options: RequestOptions; expiresAt: number };

  constructor(credentials: ClusterCredentials, options: ClientOptions = {}) {
    this.namespace = credentials.namespace;
    this.#credentials = credentials;
    this.#options = options;
    this.#transport = credentials.server.startsWith('http:') ? http : https;
    this.#agent = new this.#transport.Agent({ keepAlive: true, keepAliveMsecs: 15_000 });
  }

  /** Undefined if there is no such object. */
  async get<Result>(path: string): Promise<Result | undefined> {
    try {
      return await this.#send<Result>({ method: 'GET', path });
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  /** A retry after a lost answer can meet its own first try, so a 409 may be this very object. */
  create<Result>(collectionPath: string, body: object): Promise<Result> {
    return this.#send({ method: 'POST', path: collectionPath, body });
  }

  replace<Result>(path: string, body: object): Promise<Result> {
    return this.#send({ method: 'PUT', path, body });
  }

  patch<Result>(path: string, body: object, style: PatchStyle = 'merge'): Promise<Result> {
    return this.#send({ method: 'PATCH', path, body, contentType: `application/${style}-patch+json` });
  }

  /** Deletes an object and its dependents. One that is gone, or has another `uid` or version by now, is no error. */
  async remove(
    path: string,
    options: { uid?: string; resourceVersion?: string; gracePeriodSeconds?: number } = {},
  ): Promise<void> {
    const { gracePeriodSeconds, ...preconditions } = options;
    const body = { propagationPolicy: 'Background', gracePeriodSeconds, preconditions };
    try {
      await this.#send({ method: 'DELETE', path, body });
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
    }
  }

  /** The JSON lines of a watch, until the server ends it or `signal` aborts. */
  async *watch<Line>(path: string, signal: AbortSignal): AsyncGenerator<Line> {
    const response = await this.#open({ method: 'GET', path }, signal);
    let unfinished = '';
    for await (const chunk of response) {
      const lines = (unfinished + (chunk as string)).split('\n');
      unfinished = lines.pop() ?? '';
      for (const line of lines) if (line) yield JSON.parse(line) as Line;
    }
  }

  async #send<Result>(call: Call): Promise<Result> {
    const { tries = 4 } = this.#options;
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#sendOnce<Result>(call);
      } catch (error) {
        const refusal = error instanceof ApiError ? error : undefined;
        const mayPass = !refusal || refusal.status === 429 || refusal.status >= 500;
        if (!mayPass || attempt >= tries) throw error;
        const delay = Math.max(100 * 2 ** attempt, (refusal?.retryAfterSeconds ?? 0) * 1000);
        await sleep(Math.min(delay, LONGEST_RETRY_DELAY_MS));
      }
    }
  }

  async #sendOnce<Result>(call: Call): Promise<Result> {
    const { timeoutMs = 20_000 } = this.#options;
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), timeoutMs);
    try {
      return JSON.parse(await text(await this.#open(call, deadline.signal))) as Result;
    } catch (error) {
      if (!deadline.signal.aborted) throw error;
      throw new Error(`${this.#credentials.server} did not answer within ${timeoutMs / 1000} s`);
    } finally {
      clearTimeout(timer);
    }
  }

  async #open({ method, path, body, contentType }: Call, signal: AbortSignal): Promise<IncomingMessage> {
    const login = await this.#currentLogin();
    const payload = body === undefined ? '' : JSON.stringify(body);
    const headers = {
      ...(login.headers as http.OutgoingHttpHeaders),
      accept: 'application/json',
      'user-agent': 'covey',
      'content-type': contentType ?? 'application/json',
      'content-length': Buffer.byteLength(payload),
    };
    const url = this.#credentials.server.replace(/\/$/, '') + path;
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const options = { agent: this.#agent, ...login, method, headers, signal };
      this.#transport.request(url, options, resolve).on('error', reject).end(payload);
    });
    const status = response.statusCode ?? 0;
    this.#options.onResponse?.(method, status);
    if (status < 300) return response.setEncoding('utf8');
    if (status === 401) this.#login = undefined;
    const retryAfterSeconds = Number(response.headers['retry-after']) || 0;
    throw new ApiError(status, refusalMessage(status, await text(response)), retryAfterSeconds);
  }

  async #currentLogin(): Promise<RequestOptions> {
    if (!this.#login || this.#login.expiresAt < performance.now()) {
      const options = await this.#credentials.requestOptions();
      this.#login = { options, expiresAt: performance.now() + CREDENTIALS_LIFETIME_MS };
    }
    return this.#login.options;
  }
}

function refusalMessage(status: number, body: string): string {
  const fallback = `HTTP ${status}: ${body.slice(0, 200).trim()}`;
  try {
    return (JSON.parse(body) as { message?: string }).message ?? fallback;
  } catch {
    return fallback;
  }
}

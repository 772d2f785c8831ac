/**
 * Signed S3 requests. minio signs them, but its Client is not used: it has no deadlines, cannot make a read
 * or a removal conditional, and adopts other writers' multipart uploads.
 */
import type { IncomingHttpHeaders } from 'node:http';
import { signV4 } from 'minio/dist/esm/signing.mjs';
import { sha256 } from '../../support/hash.ts';
import { splitS3Uri } from '../uri.ts';
import { type Credentials, findCredentials } from './credentials.ts';
import { HttpClient, type HttpReply, isPassingStatus, textOf } from './http.ts';
import type { Keys } from './key-services.ts';
import { EXPIRED_KEYS, explainRefusal, type Refusal } from './refusals.ts';
import { PassingError, Retrier } from './retry.ts';
import {
  awsEndpoint,
  cleanVariables,
  isRegion,
  readSettings,
  type S3Settings,
  type Variables,
} from './settings.ts';
import { parseXml, textIn } from './xml.ts';

const PASSING_CODES = new Set([
  'InternalError',
  'SlowDown',
  'RequestTimeout',
  'IncompleteBody',
  'OperationAborted',
  'ConditionalRequestConflict',
]);

const ACTIONS = { HEAD: 'read', GET: 'read', PUT: 'write', POST: 'write', DELETE: 'remove' } as const;

export interface S3Request {
  method: keyof typeof ACTIONS;
  uri: string;
  /** Addresses the bucket. The uri then only serves messages. */
  isListing?: boolean;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  body?: Uint8Array;
  /** Error statuses and codes that the caller handles. */
  accept?: (number | string)[];
  /** For work that the server may do in silence. */
  timeoutMs?: number;
}

export interface S3Reply {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
}

/** A reply, and what its request was signed with. */
interface Exchange {
  reply: HttpReply;
  keys: Keys | undefined;
  region: string;
}

export class S3Client {
  readonly retrier: Retrier;
  /** For messages. */
  readonly server: string;
  readonly #settings: S3Settings;
  readonly #http: HttpClient;
  readonly #credentials: Credentials | undefined;
  readonly #bucketRegions = new Map<string, string>();

  constructor(givenVariables: Variables, warn: S3Settings['warn']) {
    const variables = cleanVariables(givenVariables);
    this.#settings = { ...readSettings(variables), warn };
    this.#http = new HttpClient(this.#settings.authorities);
    this.#credentials = findCredentials(variables, this.#settings, this.#http);
    this.server = (this.#settings.endpoint ?? awsEndpoint('s3', this.#settings.region)).origin;
    const remedy = 'Check AWS_ENDPOINT_URL, and that the server is running.';
    this.retrier = new Retrier(`S3 at ${this.server}`, remedy, this.#settings);
  }

  /** A request with a short reply, repeated while its failures may pass. */
  call(request: S3Request): Promise<S3Reply> {
    return this.retrier.run(() => this.callOnce(request));
  }

  async callOnce(request: S3Request): Promise<S3Reply> {
    return this.#judge(request, await this.#send(request));
  }

  /** One try at a download. Undefined for an error that the request accepts. */
  async open(request: S3Request): Promise<HttpReply | undefined> {
    const exchange = await this.#send(request);
    if (exchange.reply.status < 300) {
      this.retrier.noteAnswer();
      return exchange.reply;
    }
    await this.#judge(request, exchange);
    return undefined;
  }

  async #send(request: S3Request): Promise<Exchange> {
    const { method, body } = request;
    const keys = await this.#credentials?.current();
    const region = this.#regionOf(request.uri);
    const { server, path } = this.#addressOf(request, region);
    const headers: Record<string, string> = { host: server.host, ...request.headers };
    if (method === 'PUT' || method === 'POST') headers['content-length'] = String(body?.length ?? 0);
    if (keys) {
      const now = new Date();
      const bodyHash = sha256(body ?? '');
      headers['x-amz-date'] = now.toISOString().replaceAll(/[-:]|\.\d+/g, '');
      headers['x-amz-content-sha256'] = bodyHash;
      if (keys.sessionToken) headers['x-amz-security-token'] = keys.sessionToken;
      const signed = { protocol: server.protocol, method, path, headers };
      headers.authorization = signV4(signed, keys.accessKey, keys.secretKey, region, now, bodyHash);
    }
    const timeoutMs = Math.max(request.timeoutMs ?? 0, this.retrier.timeoutMs);
    return { reply: await this.#http.send({ method, server, path, headers, body, timeoutMs }), keys, region };
  }

  #addressOf(request: S3Request, region: string): { server: URL; path: string } {
    const { bucket, key } = splitS3Uri(request.uri);
    const server = new URL(this.#settings.endpoint ?? awsEndpoint('s3', region));
    // A dot in the bucket's name would not match the server's wildcard certificate.
    const isInHost = this.#settings.bucketInHost && /^[a-z0-9-]+$/.test(bucket);
    if (isInHost) server.hostname = `${bucket}.${server.hostname}`;
    const names = [...(isInHost ? [] : [bucket]), ...(request.isListing ? [] : [key])];
    const path = `${server.pathname.replace(/\/$/, '')}/${escapePath(names.join('/'))}`;
    const query = Object.entries(request.query ?? {}).map(([name, value]) => `${name}=${escapeName(value)}`);
    return { server, path: query.length > 0 ? `${path}?${query.join('&')}` : path };
  }

  async #judge(request: S3Request, { reply, keys, region }: Exchange): Promise<S3Reply> {
    const { status, headers } = reply;
    const text = await textOf(reply);
    // A copy or a multipart upload can fail after its status of 200 has been sent.
    const error = text.includes('<Error') ? parseXml(text, 'Error') : undefined;
    const code = textIn(error, 'Code');
    if (code || status < 300) this.retrier.noteAnswer();
    if (!code && status < 300) return { status, headers, text };

    this.#followRegion(request.uri, region, headers['x-amz-bucket-region'] ?? textIn(error, 'Region'));
    const refusal = this.#refusalOf(request, status, code);
    if (this.#mayPass(refusal, keys)) {
      throw new PassingError(`it answered ${code ?? status} for ${request.uri}`);
    }
    if (isAccepted(request, refusal)) return { status, headers, text };
    throw explainRefusal(refusal);
  }

  #refusalOf({ uri, method, isListing }: S3Request, status: number, code: string | undefined): Refusal {
    const action = isListing ? 'list' : ACTIONS[method];
    return { status, code, uri, action, server: this.server, keyOrigin: this.#credentials?.origin };
  }

  #mayPass({ status, code = '' }: Refusal, keys: Keys | undefined): boolean {
    if (keys && EXPIRED_KEYS.has(code)) return this.#credentials!.forget(keys);
    return isPassingStatus(status) || PASSING_CODES.has(code);
  }

  #regionOf(uri: string): string {
    return this.#bucketRegions.get(splitS3Uri(uri).bucket) ?? this.#settings.region;
  }

  /** A refusal names the bucket's region when the request was signed for another. */
  #followRegion(uri: string, signedFor: string, region: unknown): void {
    if (typeof region !== 'string' || !isRegion(region) || region === signedFor) return;
    this.#bucketRegions.set(splitS3Uri(uri).bucket, region);
    throw new PassingError(`the bucket of ${uri} is in ${region}`);
  }
}

/** A reply to HEAD has no body and so no code: its caller must ask again to learn the cause. */
function isAccepted({ method, accept = [] }: S3Request, { status, code }: Refusal): boolean {
  return method === 'HEAD' || accept.includes(status) || accept.includes(code ?? '');
}

/** Escapes as the signature demands, which is more than encodeURIComponent does. */
function escapeName(name: string): string {
  const hexOf = (character: string): string => character.charCodeAt(0).toString(16).toUpperCase();
  return encodeURIComponent(name).replaceAll(/[!'()*]/g, (character) => `%${hexOf(character)}`);
}

export function escapePath(path: string): string {
  return path.split('/').map(escapeName).join('/');
}

/** Requests to the Hugging Face hub, and the HF_* variables that steer them. */
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, UserError } from '../../support/errors.ts';
import { sha256 } from '../../support/hash.ts';
import type { JobEnvironment } from '../environment.ts';
import { MAX_MODEL_FILE_BYTES } from './model-source.ts';

const TRIES = 3;
const FIRST_PAUSE_MS = 300;
const DEFAULT_TIMEOUT_SECONDS = 10;
/** Timers overflow past 24 days. */
const MOST_TIMEOUT_SECONDS = 86_400;
const SHA256 = /^(?:W\/)?"?([0-9a-f]{64})"?$/;

/** The hub did not answer, so it is not known whether it has the model. */
export class HubUnreachableError extends UserError {}

export interface HubReply {
  status: number;
  commit: string | undefined;
  bytes: Buffer;
}

export class HubClient {
  readonly cacheFolder: string;
  readonly isOffline: boolean;
  readonly #variables: JobEnvironment['variables'];
  readonly #endpoint: string;
  readonly #token: string | undefined;

  constructor(variables: JobEnvironment['variables']) {
    const home =
      variables.HF_HOME || join(variables.XDG_CACHE_HOME || join(homedir(), '.cache'), 'huggingface');
    this.cacheFolder = variables.HF_HUB_CACHE || join(home, 'hub');
    this.isOffline = /^(1|on|yes|true)$/i.test(variables.HF_HUB_OFFLINE ?? '');
    this.#variables = variables;
    this.#endpoint = (variables.HF_ENDPOINT || 'https://huggingface.co').replace(/\/+$/, '');
    this.#token = variables.HF_TOKEN?.trim() || savedToken(variables.HF_TOKEN_PATH || join(home, 'token'));
    if (!/^https?:\/\/[^@]+$/.test(this.#endpoint) || !URL.canParse(this.#endpoint)) {
      throw new UserError(
        'HF_ENDPOINT must be an http or https address, with no password. Put a token in HF_TOKEN.',
      );
    }
  }

  /** Tries again after a failure that may pass. Any other status is the caller's to judge. */
  async request(method: 'HEAD' | 'GET', model: string, revision: string, path: string): Promise<HubReply> {
    const file = path.split('/').map(encodeURIComponent).join('/');
    const url = `${this.#endpoint}/${model}/resolve/${encodeURIComponent(revision)}/${file}`;
    for (let tries = 1; ; tries++) {
      const reply = await this.#send(method, url).catch(reasonOf);
      if (typeof reply !== 'string') return reply;
      if (tries === TRIES) {
        throw new HubUnreachableError(
          `Cannot get ${model} from ${this.#endpoint}: ${reply}. Check the network and HF_ENDPOINT, ` +
            "or copy the model's files to a folder and name that with { uri: … }.",
        );
      }
      await sleep(FIRST_PAUSE_MS * tries ** 2);
    }
  }

  /** Text is the reason for a failure that may pass. The timeout is for silence, not for the whole download. */
  async #send(method: string, url: string): Promise<HubReply | string> {
    const given = Number(
      this.#variables[method === 'HEAD' ? 'HF_HUB_ETAG_TIMEOUT' : 'HF_HUB_DOWNLOAD_TIMEOUT'],
    );
    const seconds = Math.min(given > 0 ? given : DEFAULT_TIMEOUT_SECONDS, MOST_TIMEOUT_SECONDS);
    const silence = new AbortController();
    const timer = setTimeout(() => silence.abort(), seconds * 1000);
    try {
      const { response, headers } = await this.#follow(url, { method, signal: silence.signal });
      const bytes = await readBody(response, () => timer.refresh());
      const { status } = response;
      if (status === 429 || status >= 500) return `it answers with status ${status}`;
      if (method === 'GET' && response.ok && !hasChecksum(bytes, headers)) {
        return 'the download has a wrong checksum';
      }
      return { status, commit: headers.get('x-repo-commit') ?? undefined, bytes };
    } finally {
      clearTimeout(timer);
    }
  }

  /** The hub's own headers name the commit and the checksum; those of the store that it redirects to do not. */
  async #follow(url: string, options: RequestInit): Promise<{ response: Response; headers: Headers }> {
    const headers: Record<string, string> = this.#token ? { authorization: `Bearer ${this.#token}` } : {};
    const first = await fetch(url, { ...options, headers, redirect: 'manual' });
    const location = first.headers.get('location');
    if (!location) return { response: first, headers: first.headers };
    await first.body?.cancel();
    const target = new URL(location, url);
    const isHub = target.origin === new URL(url).origin;
    // A model that was renamed redirects to its new name, which knows the commit.
    const isRenamed = isHub && !first.headers.has('x-repo-commit');
    const response = await fetch(target, { ...options, headers: isHub ? headers : {} });
    return { response, headers: isRenamed ? response.headers : first.headers };
  }
}

async function readBody(response: Response, onChunk: () => void): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    onChunk();
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_MODEL_FILE_BYTES) {
      throw new UserError('A file of the model is over the limit of 2 GiB. Choose a smaller model.');
    }
  }
  return Buffer.concat(chunks);
}

/** Only a large file's tag is a SHA-256. */
function hasChecksum(bytes: Buffer, headers: Headers): boolean {
  const hash = SHA256.exec(headers.get('x-linked-etag') ?? headers.get('etag') ?? '')?.[1];
  return hash === undefined || hash === sha256(bytes);
}

/** Never the error's own message, which may quote the token. */
function reasonOf(error: unknown): string {
  if (error instanceof UserError) throw error;
  const { name, cause } = error as Error;
  return name === 'AbortError' ? 'it does not answer' : `the request failed (${codeOf(cause) ?? name})`;
}

function savedToken(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8').trim() || undefined;
  } catch {
    return undefined;
  }
}

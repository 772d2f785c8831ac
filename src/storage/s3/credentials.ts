import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../../support/errors.ts';
import type { HttpClient } from './http.ts';
import { type Keys, type KeySource, temporaryKeySource } from './key-services.ts';
import { readNamedFile, type S3Settings, switchIn, type Variables } from './settings.ts';

const RENEWAL_MARGIN_MS = 5 * 60_000;

/** The keys that sign requests. Temporary ones are renewed well before they expire. */
export class Credentials {
  readonly #source: KeySource;
  #keys: Keys | undefined;
  #renewAt = 0;
  #renewal: Promise<Keys> | undefined;

  constructor(source: KeySource) {
    this.#source = source;
  }

  /** Where the keys come from, for messages. */
  get origin(): string {
    return this.#source.origin;
  }

  async current(): Promise<Keys> {
    if (this.#keys && Date.now() < this.#renewAt) return this.#keys;
    this.#renewal ??= this.#renew().finally(() => (this.#renewal = undefined));
    return this.#renewal;
  }

  /** Drops keys that the store called expired. False if no others are to be had. */
  forget(keys: Keys): boolean {
    if (keys === this.#keys) this.#keys = undefined;
    return keys.expiresAt !== undefined;
  }

  async #renew(): Promise<Keys> {
    const keys = await this.#source.fetch();
    const texts = [keys.accessKey, keys.secretKey, keys.sessionToken ?? ''];
    if (texts.some((text) => /[^ -~]/.test(text))) {
      throw new UserError(`The keys from ${this.origin} hold a line break or a character that is not ASCII.`);
    }
    const lifeMs = (keys.expiresAt ?? Infinity) - Date.now();
    this.#renewAt = Date.now() + Math.max(lifeMs - RENEWAL_MARGIN_MS, lifeMs / 2);
    this.#keys = keys;
    return keys;
  }
}

/** Undefined when the user asked for unsigned requests. */
export function findCredentials(
  variables: Variables,
  settings: S3Settings,
  http: HttpClient,
): Credentials | undefined {
  if (switchIn(variables, 'AWS_NO_SIGN_REQUEST')) return undefined;
  const source =
    keysInVariables(variables) ??
    (variables.AWS_PROFILE ? keysInProfile(variables) : undefined) ??
    temporaryKeySource({ variables, settings, http }) ??
    keysInProfile(variables);
  if (source) return new Credentials(source);
  throw new UserError(
    'There are no keys for S3. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY (for pods, in the storage ' +
      "Secret), or give the pod's service account a role. For a public bucket, set AWS_NO_SIGN_REQUEST=true.",
  );
}

function keysInVariables(variables: Variables): KeySource | undefined {
  const { AWS_ACCESS_KEY_ID: accessKey, AWS_SECRET_ACCESS_KEY: secretKey } = variables;
  if (!accessKey && !secretKey) return undefined;
  if (!accessKey || !secretKey) {
    throw new UserError('Only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set. Set both.');
  }
  const sessionToken = variables.AWS_SESSION_TOKEN;
  return {
    origin: `AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY${sessionToken ? ', with AWS_SESSION_TOKEN' : ''}`,
    fetch: async () => ({ accessKey, secretKey, sessionToken }),
  };
}

function keysInProfile(variables: Variables): KeySource | undefined {
  const profile = variables.AWS_PROFILE ?? 'default';
  const path =
    variables.AWS_SHARED_CREDENTIALS_FILE ?? (variables.HOME && join(variables.HOME, '.aws/credentials'));
  const text = path && existsSync(path) ? readNamedFile('AWS_SHARED_CREDENTIALS_FILE', path) : '';
  const section = sectionOf(text, profile);
  const accessKey = section.get('aws_access_key_id');
  const secretKey = section.get('aws_secret_access_key');
  if (accessKey && secretKey) {
    const keys = { accessKey, secretKey, sessionToken: section.get('aws_session_token') };
    return { origin: `the profile ${profile} in ${path}`, fetch: async () => keys };
  }
  if (!variables.AWS_PROFILE) return undefined;
  throw new UserError(
    `The credentials file has no keys for AWS_PROFILE=${profile}. For single sign-on or a role, ` +
      'set the variables that `aws configure export-credentials --format env` prints.',
  );
}

function sectionOf(iniText: string, name: string): Map<string, string> {
  const values = new Map<string, string>();
  let section: string | undefined;
  for (const line of iniText.split('\n').map((text) => text.trim())) {
    section = /^\[(.*)]/.exec(line)?.[1]?.trim() ?? section;
    const [, key, value] = /^(\w+)\s*=\s*(.+)$/.exec(line) ?? [];
    if (section === name && key && value) values.set(key.toLowerCase(), value);
  }
  return values;
}

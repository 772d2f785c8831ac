import { readFileSync } from 'node:fs';
import { rootCertificates } from 'node:tls';
import { UserError } from '../../support/errors.ts';

export type Variables = Record<string, string | undefined>;

export interface Patience {
  /** How long to keep trying a server that has never answered. */
  connectSeconds: number;
  /** How long an outage may last once it has. */
  retrySeconds: number;
  /** How long one request may go without moving a byte. */
  timeoutSeconds: number;
  /** Is told of an outage that lasts. */
  warn?: ((message: string) => void) | undefined;
}

export interface S3Settings extends Patience {
  /** Undefined for AWS itself. */
  endpoint: URL | undefined;
  region: string;
  bucketInHost: boolean;
  /** The authorities to trust, if they are more than Node's own. */
  authorities: string[] | undefined;
}

const PEM_START = '-----BEGIN CERTIFICATE-----';

/** Drops empty values, and the line break that `echo` leaves in a Secret. */
export function cleanVariables(variables: Variables): Variables {
  return Object.fromEntries(
    Object.entries(variables).map(([name, value]) => [name, value?.trim() || undefined]),
  );
}

export function readSettings(variables: Variables): S3Settings {
  const endpoint = urlIn(variables, 'AWS_ENDPOINT_URL_S3') ?? urlIn(variables, 'AWS_ENDPOINT_URL');
  const region = variables.AWS_REGION ?? variables.AWS_DEFAULT_REGION ?? 'us-east-1';
  if (!isRegion(region)) throw new UserError('AWS_REGION must be the name of a region, such as eu-west-1.');
  return {
    endpoint,
    region,
    bucketInHost: !(switchIn(variables, 'COVEY_S3_PATH_STYLE') ?? endpoint !== undefined),
    authorities: readAuthorities(variables.AWS_CA_BUNDLE),
    connectSeconds: secondsIn(variables, 'COVEY_S3_CONNECT_SECONDS') ?? 5,
    retrySeconds: secondsIn(variables, 'COVEY_S3_RETRY_SECONDS') ?? 300,
    timeoutSeconds: secondsIn(variables, 'COVEY_S3_TIMEOUT_SECONDS') ?? 30,
  };
}

/** A region becomes part of a host name, so it may not hold a dot or a slash. */
export function isRegion(text: string): boolean {
  return /^[\w-]{1,64}$/.test(text);
}

export function awsEndpoint(service: 's3' | 'sts', region: string): URL {
  return new URL(`https://${service}.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`);
}

export function urlIn(variables: Variables, name: string): URL | undefined {
  const text = variables[name];
  if (text === undefined) return undefined;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !['http:', 'https:'].includes(url.protocol) || url.username || url.password) {
    throw new UserError(`${name} must look like https://HOST:PORT or http://HOST:PORT, with no keys in it.`);
  }
  return url;
}

export function switchIn(variables: Variables, name: string): boolean | undefined {
  const text = variables[name]?.toLowerCase();
  if (text === undefined) return undefined;
  if (['true', 'yes', '1'].includes(text)) return true;
  if (['false', 'no', '0'].includes(text)) return false;
  throw new UserError(`${name} must be true or false.`);
}

function secondsIn(variables: Variables, name: string): number | undefined {
  if (variables[name] === undefined) return undefined;
  const seconds = Number(variables[name]);
  if (seconds > 0 && seconds <= 86_400) return seconds;
  throw new UserError(`${name} must be a number of seconds, above 0 and at most 86400.`);
}

export function readNamedFile(variableName: string, path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    // The value is not shown, in case it is a secret that was put there in place of a path.
    throw new UserError(`Cannot read the file that ${variableName} names. Check its path and permissions.`);
  }
}

/** A Secret that becomes variables mounts no file, so the value may be the certificates themselves. */
function readAuthorities(bundle: string | undefined): string[] | undefined {
  if (bundle === undefined) return undefined;
  const pem = bundle.includes(PEM_START) ? bundle : readNamedFile('AWS_CA_BUNDLE', bundle);
  if (!pem.includes(PEM_START)) throw new UserError('AWS_CA_BUNDLE holds no certificate in PEM form.');
  return [...rootCertificates, pem];
}

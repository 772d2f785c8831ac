/** The services that hand out temporary keys. Each is asked only if a variable calls for it. */
import { z } from 'zod';
import { UserError } from '../../support/errors.ts';
import { type HttpClient, type HttpRequest, isPassingStatus, textOf } from './http.ts';
import { PassingError, Retrier } from './retry.ts';
import { awsEndpoint, readNamedFile, type S3Settings, switchIn, urlIn, type Variables } from './settings.ts';
import { childrenOf, parseXml, textIn } from './xml.ts';

const ECS_AGENT = 'http://169.254.170.2';
const INSTANCE_METADATA = 'http://169.254.169.254';
/** Loopback, and the agents of ECS and EKS: the only hosts that get a pod's token without TLS. */
const LOCAL_AGENT = /^(localhost|127(\.\d+){3}|\[::1]|169\.254\.170\.(2|23)|\[fd00:ec2::23])$/;

export interface Keys {
  accessKey: string;
  secretKey: string;
  sessionToken?: string | undefined;
  /** In milliseconds since 1970. */
  expiresAt?: number;
}

export interface KeySource {
  origin: string;
  fetch(): Promise<Keys>;
}

interface Surroundings {
  variables: Variables;
  settings: S3Settings;
  http: HttpClient;
}

type Ask = (request: Omit<HttpRequest, 'server' | 'timeoutMs'>) => Promise<string>;

const issuedKeys = z.object({
  AccessKeyId: z.string().min(1),
  SecretAccessKey: z.string().min(1),
  Token: z.string().optional(),
  SessionToken: z.string().optional(),
  Expiration: z.string().transform(Date.parse).pipe(z.number()),
});

export function temporaryKeySource(surroundings: Surroundings): KeySource | undefined {
  return webIdentity(surroundings) ?? containerAgent(surroundings) ?? instanceMetadata(surroundings);
}

/** IRSA: STS trades the service account's token for the keys of a role. */
function webIdentity(surroundings: Surroundings): KeySource | undefined {
  const { variables, settings } = surroundings;
  const { AWS_WEB_IDENTITY_TOKEN_FILE: tokenFile, AWS_ROLE_ARN: role } = variables;
  if (!tokenFile) return undefined;
  if (!role) throw new UserError('AWS_WEB_IDENTITY_TOKEN_FILE is set, but AWS_ROLE_ARN is not. Set both.');
  const server =
    urlIn(variables, 'AWS_ENDPOINT_URL_STS') ??
    urlIn(variables, 'AWS_ENDPOINT_URL') ??
    awsEndpoint('sts', settings.region);
  const ask = asker(
    surroundings,
    server,
    "Check AWS_ROLE_ARN, the role's trust policy and AWS_ENDPOINT_URL_STS.",
  );
  return {
    origin: `the role ${role}`,
    async fetch() {
      const form = new URLSearchParams({
        Action: 'AssumeRoleWithWebIdentity',
        Version: '2011-06-15',
        RoleArn: role,
        RoleSessionName: variables.AWS_ROLE_SESSION_NAME ?? 'covey',
        // Read each time, since the kubelet rotates it.
        WebIdentityToken: readNamedFile('AWS_WEB_IDENTITY_TOKEN_FILE', tokenFile).trim(),
      });
      const headers = { 'content-type': 'application/x-www-form-urlencoded' };
      const text = await ask({ method: 'POST', headers, body: Buffer.from(form.toString()) });
      const response = parseXml(text, 'AssumeRoleWithWebIdentityResponse');
      const [result] = childrenOf(response, 'AssumeRoleWithWebIdentityResult');
      return keysOf(childrenOf(result, 'Credentials')[0], server);
    },
  };
}

/** EKS Pod Identity, and the task roles of ECS. */
function containerAgent(surroundings: Surroundings): KeySource | undefined {
  const { variables } = surroundings;
  const path = variables.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI;
  const server = path?.startsWith('/')
    ? new URL(ECS_AGENT + path)
    : urlIn(variables, 'AWS_CONTAINER_CREDENTIALS_FULL_URI');
  if (!server) return undefined;
  if (server.protocol === 'http:' && !LOCAL_AGENT.test(server.hostname)) {
    throw new UserError(
      "AWS_CONTAINER_CREDENTIALS_FULL_URI must use https, unless it is the node's own agent.",
    );
  }
  const ask = asker(
    surroundings,
    server,
    'Check the Pod Identity agent, and the association of the service account.',
  );
  return {
    origin: "the pod's identity",
    async fetch() {
      const tokenFile = variables.AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE;
      const token = tokenFile
        ? readNamedFile('AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE', tokenFile).trim()
        : variables.AWS_CONTAINER_AUTHORIZATION_TOKEN;
      return keysOf(
        jsonOf(await ask({ method: 'GET', headers: token ? { authorization: token } : {} })),
        server,
      );
    },
  };
}

/** The machine's own role, by IMDSv2. It is shared by every pod of a node, so it is never a default. */
function instanceMetadata(surroundings: Surroundings): KeySource | undefined {
  const { variables } = surroundings;
  if (!switchIn(variables, 'COVEY_INSTANCE_METADATA')) return undefined;
  const server = urlIn(variables, 'AWS_EC2_METADATA_SERVICE_ENDPOINT') ?? new URL(INSTANCE_METADATA);
  const ask = asker(
    surroundings,
    server,
    'Check that the machine has a role, or unset COVEY_INSTANCE_METADATA.',
  );
  return {
    origin: "the machine's role",
    async fetch() {
      const lifetime = { 'x-aws-ec2-metadata-token-ttl-seconds': '600' };
      const token = await ask({ method: 'PUT', path: '/latest/api/token', headers: lifetime });
      const headers = { 'x-aws-ec2-metadata-token': token.trim() };
      const roles = '/latest/meta-data/iam/security-credentials/';
      const role = (await ask({ method: 'GET', path: roles, headers })).trim();
      return keysOf(jsonOf(await ask({ method: 'GET', path: roles + encodeURI(role), headers })), server);
    },
  };
}

function asker({ settings, http }: Surroundings, server: URL, remedy: string): Ask {
  const name = `the key service at ${server.origin}`;
  const retrier = new Retrier(name, remedy, settings);
  return (request) =>
    retrier.run(async () => {
      const reply = await http.send({ ...request, server, timeoutMs: retrier.timeoutMs });
      const text = await textOf(reply);
      if (reply.status === 200) {
        retrier.noteAnswer();
        return text;
      }
      // Only the code is shown: the rest of a refusal may quote the token.
      const code = textIn(childrenOf(parseXml(text, 'ErrorResponse'), 'Error')[0], 'Code');
      const answer = `it answered ${code ?? reply.status}`;
      const mayPass = isPassingStatus(reply.status) || /^(Throttling|IDPCommunicationError)/.test(code ?? '');
      throw mayPass ? new PassingError(answer) : new UserError(`No keys from ${name}: ${answer}. ${remedy}`);
    });
}

function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function keysOf(value: unknown, server: URL): Keys {
  const { data } = issuedKeys.safeParse(value);
  if (!data) {
    throw new UserError(`The reply of ${server.origin} holds no keys. Check that it is the key service.`);
  }
  return {
    accessKey: data.AccessKeyId,
    secretKey: data.SecretAccessKey,
    sessionToken: data.SessionToken ?? data.Token,
    expiresAt: data.Expiration,
  };
}

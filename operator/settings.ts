import { hostname } from 'node:os';
import { z } from 'zod';
import { runPolicyFields } from '../src/api/run-policy.ts';
import { UserError } from '../src/support/errors.ts';

const list = z
  .string()
  .default('')
  .transform((text) => [...new Set(text.split(/[\s,]+/).filter(Boolean))]);

const json = z.string().transform((text, context) => {
  try {
    return JSON.parse(text) as unknown;
  } catch {
    context.addIssue('must be JSON');
    return z.NEVER;
  }
});

const variables = z.object({
  COVEY_WORKER_IMAGE: z.string('must name the image that workers run'),
  COVEY_WORKER_PULL_POLICY: z.enum(['Always', 'IfNotPresent', 'Never']).default('IfNotPresent'),
  COVEY_WORKER_PULL_SECRETS: list,
  COVEY_WORKER_RESOURCES: json.pipe(runPolicyFields.resources).optional(),
  COVEY_REDIS_URL: z.url({ protocol: /^rediss?$/, error: 'must be a redis:// or rediss:// address' }),
  COVEY_REDIS_PASSWORD: z.string().optional(),
  COVEY_REDIS_USERS: z.enum(['per-job', 'shared']).default('per-job'),
  COVEY_REDIS_PREFIX: z
    .string()
    .regex(/^[\w-]+$/, 'may hold only letters, digits, dashes and underscores')
    .default('covey'),
  COVEY_NAMESPACES: list,
  COVEY_POD_NAME: z.string().default(hostname),
  COVEY_LEASE_NAME: z.string().default('covey-operator'),
  COVEY_HEARTBEAT_TIMEOUT_SECONDS: z.coerce.number().min(3).default(20),
  COVEY_HTTP_PORT: z.coerce.number().int().min(0).max(65_535).default(8080),
});

export interface WorkerSettings {
  image: string;
  pullPolicy: string;
  pullSecrets: string[];
  /** For jobs that state none. */
  resources?: z.output<typeof runPolicyFields.resources>;
}

export interface RedisSettings {
  /** With the operator's own password in it. */
  url: string;
  users: 'per-job' | 'shared';
  prefix: string;
}

export interface Settings {
  worker: WorkerSettings;
  redis: RedisSettings;
  /** Empty for all of them. */
  namespaces: string[];
  identity: string;
  leaseName: string;
  heartbeatTimeoutMs: number;
  httpPort: number;
}

export function readSettings(environment: NodeJS.ProcessEnv): Settings {
  // A chart renders an unset value as an empty one.
  const parsed = variables.safeParse(
    Object.fromEntries(Object.entries(environment).filter(([, text]) => text)),
  );
  if (!parsed.success) {
    const problems = parsed.error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`);
    throw new UserError(problems.join('; '));
  }
  const given = parsed.data;
  const redisUrl = new URL(given.COVEY_REDIS_URL);
  if (given.COVEY_REDIS_PASSWORD) redisUrl.password = encodeURIComponent(given.COVEY_REDIS_PASSWORD);
  return {
    worker: {
      image: given.COVEY_WORKER_IMAGE,
      pullPolicy: given.COVEY_WORKER_PULL_POLICY,
      pullSecrets: given.COVEY_WORKER_PULL_SECRETS,
      resources: given.COVEY_WORKER_RESOURCES,
    },
    redis: { url: redisUrl.href, users: given.COVEY_REDIS_USERS, prefix: given.COVEY_REDIS_PREFIX },
    namespaces: given.COVEY_NAMESPACES,
    identity: given.COVEY_POD_NAME,
    leaseName: given.COVEY_LEASE_NAME,
    heartbeatTimeoutMs: given.COVEY_HEARTBEAT_TIMEOUT_SECONDS * 1000,
    httpPort: given.COVEY_HTTP_PORT,
  };
}

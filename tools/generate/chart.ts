/** The generated parts of the Helm chart. */
import { basename } from 'node:path';
import { z } from 'zod';
import { codeJobSpec } from '../../src/api/jobs.ts';
import { MAX_NAME_LENGTH } from '../../src/api/references.ts';
import { crdFiles } from './crds.ts';

/** A CronJob's Jobs add a dash and eight digits to its name, and each CodeJob is named after its Job. */
const MAX_CRON_NAME_LENGTH = MAX_NAME_LENGTH - 9;

const text = z.string().min(1);
const dnsLabel = z.string().regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/);
const namespaces = z.array(dnsLabel.max(63)).meta({ uniqueItems: true });
const textMap = z.record(z.string(), z.string());
const openObject = z.looseObject({});
/** `--set image.tag=7` gives a number. */
const tag = z.union([z.string(), z.int()]);
const image = z.strictObject({ repository: text, tag });
const resources = z.strictObject({ requests: openObject, limits: openObject }).partial().nullish();
const optionalObject = z.strictObject({ enabled: z.boolean(), labels: textMap.optional() });

const placement = z
  .strictObject({
    nodeSelector: textMap,
    tolerations: z.array(openObject),
    affinity: openObject,
    priorityClassName: z.string(),
  })
  .partial();

const cronJob = placement.extend({
  schedule: text,
  timeZone: text.optional(),
  namespace: dnsLabel.optional(),
  suspend: z.boolean().optional(),
  concurrencyPolicy: z.enum(['Allow', 'Forbid']).optional(),
  startingDeadlineSeconds: z.int().min(10).optional(),
  // The whole spec, so that a misspelt field fails the install and not the first night's run.
  codeJob: codeJobSpec,
});

const values = z.strictObject({
  // A parent chart sets these two.
  global: openObject.optional(),
  enabled: z.boolean().optional(),
  image: image.extend({
    digest: z.string().regex(/^(sha256:[0-9a-f]{64})?$/),
    pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
  }),
  imagePullSecrets: z.array(z.strictObject({ name: text })),
  podUser: z.int().min(1).nullish(),
  crds: z.strictObject({ enabled: z.boolean() }),
  rbac: z.strictObject({ userRoles: z.boolean() }),
  operator: placement.extend({
    namespaces,
    replicas: z.int().min(0),
    logLevel: z.enum(['trace', 'debug', 'info', 'warn', 'error']),
    heartbeatTimeoutSeconds: z.int().min(3),
    resources,
    podAnnotations: textMap,
  }),
  workers: z.strictObject({ resources }),
  redis: placement.extend({
    externalUrl: z
      .string()
      .regex(/^(rediss?:\/\/([^:@/]+@)?[^@]+)?$/)
      .describe('redis://[USER@]HOST:PORT or rediss://…. The password belongs in existingSecret.'),
    existingSecret: z.string(),
    users: z.enum(['per-job', 'shared']),
    keyPrefix: z.string().regex(/^[-\w]+$/),
    image,
    resources,
  }),
  devStorage: placement.extend({
    enabled: z.boolean(),
    namespaces,
    secretKey: z.string(),
    persistence: z.strictObject({ enabled: z.boolean(), size: text, storageClassName: z.string() }),
    image,
    resources,
  }),
  networkPolicy: z.strictObject({
    enabled: z.boolean(),
    workerNamespaces: namespaces,
    metricsFrom: z.array(openObject),
  }),
  metrics: z.strictObject({ podMonitor: optionalObject, dashboard: optionalObject }),
  cronJobs: z.record(dnsLabel.max(MAX_CRON_NAME_LENGTH), cronJob),
});

export function chartFiles(): Record<string, string> {
  const schema = z.toJSONSchema(values, { target: 'draft-7', io: 'input' });
  const files = { 'charts/covey/values.schema.json': `${JSON.stringify(schema, undefined, 2)}\n` };
  // Helm reads nothing outside the chart, so it needs copies.
  const copies = Object.entries(crdFiles()).map(
    ([path, crd]) => [`charts/covey/files/crds/${basename(path)}`, crd] as const,
  );
  return { ...files, ...Object.fromEntries(copies) };
}

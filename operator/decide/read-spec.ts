import { z } from 'zod';
import { codeJobSpec, trainJobSpec } from '../../src/api/jobs.ts';
import { psClusterSpec } from '../../src/api/ps-cluster.ts';
import { runPolicyFields } from '../../src/api/run-policy.ts';
import { templateSpec } from '../manifests/pod.ts';
import type { StoredCluster, StoredJob } from '../objects.ts';
import type { Refusal } from './observation.ts';

const POLICY_DEFAULTS = z.object(runPolicyFields).parse({});

const specWithTemplate = z.object({ template: z.object({ spec: templateSpec.optional() }).optional() });

/** Fills in the defaults, which a CRD of another version may not have done, and checks the spec. */
export function readJob(stored: StoredJob): { job: StoredJob; specProblem?: Refusal } {
  const parsed = (stored.kind === 'TrainJob' ? trainJobSpec : codeJobSpec).safeParse(stored.spec);
  const issues = parsed.error?.issues ?? specWithTemplate.safeParse(stored.spec).error?.issues;
  const spec = parsed.data ?? { ...POLICY_DEFAULTS, ...stored.spec };
  return { job: { ...stored, spec } as StoredJob, specProblem: issues && problemOf(issues) };
}

export function readCluster(stored: StoredCluster): { cluster: StoredCluster; specProblem?: Refusal } {
  const parsed = psClusterSpec.safeParse(stored.spec);
  const issues = parsed.error?.issues ?? specWithTemplate.safeParse(stored.spec).error?.issues;
  return {
    cluster: { ...stored, spec: parsed.data ?? stored.spec },
    specProblem: issues && problemOf(issues),
  };
}

function problemOf(issues: z.core.$ZodIssue[]): Refusal {
  const details = issues
    .map(({ path, message }) => `${z.core.toDotPath(['spec', ...path])}: ${message}`)
    .join('; ');
  // The API server drops the fields that its CRD lacks, so an unknown one comes from a newer CRD.
  if (issues.every(({ code }) => code === 'unrecognized_keys')) {
    const message = `The CRD is newer than the operator; upgrade the operator. ${details}`;
    return { reason: 'OperatorTooOld', message, final: false };
  }
  return { reason: 'InvalidSpec', message: `${details}. Run covey validate on the file.`, final: true };
}

import { readFileSync } from 'node:fs';
import { availableParallelism, hostname } from 'node:os';
import { parameterServerOf, pytorchOf } from '../src/api/jobs.ts';
import { processesPerWorker } from '../src/api/pytorch.ts';
import { connectionVariables } from '../src/api/server-protocol.ts';
import {
  GANG_PORT,
  workerAssignment,
  workerVariables,
  type WorkerAssignment,
} from '../src/api/worker-protocol.ts';
import type { Connection } from '../src/ps/contract.ts';
import { UserError } from '../src/support/errors.ts';

/** What a worker knows of its pod and its job. */
export interface Pod {
  assignment: WorkerAssignment;
  name: string;
  index: number;
  threads: number;
  gangAddress: { host: string; port: number };
  configMapFolder: string | undefined;
  parameterServer: Connection | undefined;
  variables: NodeJS.ProcessEnv;
}

export function requiredVariable(variables: NodeJS.ProcessEnv, name: string): string {
  const value = variables[name];
  if (!value) throw new UserError(`${name} is not set. This program is started by the Covey operator.`);
  return value;
}

export function readPod(variables: NodeJS.ProcessEnv): Pod {
  const required = (name: string): string => requiredVariable(variables, name);
  const assignment = readAssignment(required(workerVariables.assignmentFile));
  return {
    assignment,
    name: variables[workerVariables.podName] ?? hostname(),
    index: Number(required(workerVariables.index)),
    threads: assignment.job.spec.threads ?? threadsFor(variables[workerVariables.milliCpus]),
    gangAddress: {
      host: required(workerVariables.podAddress),
      port: Number(variables[workerVariables.gangPort] ?? GANG_PORT),
    },
    configMapFolder: variables[workerVariables.configMapFolder],
    parameterServer: parameterServerOf(assignment.job) && {
      addresses: required(connectionVariables.address).split(','),
      secret: required(connectionVariables.secret),
    },
    variables,
  };
}

export function ranksIn({ assignment: { job }, threads }: Pod): number {
  const pytorch = pytorchOf(job);
  return pytorch ? processesPerWorker(pytorch, job.spec.resources?.limits) : threads;
}

/** Rounds down: ranks work in step, so one that is throttled would hold up all the others. */
export function threadsFor(milliCpus: string | undefined): number {
  if (!Number(milliCpus)) return availableParallelism();
  return Math.max(1, Math.floor(Number(milliCpus) / 1000));
}

function readAssignment(path: string): WorkerAssignment {
  const parsed = workerAssignment.safeParse(parseQuietly(readFileSync(path, 'utf8')));
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(
    (issue) => `${issue.path.join('.') || 'the file'}: ${issue.message}`,
  );
  throw new UserError(
    `This worker cannot read its job (${problems.join('; ')}). ` +
      "Check that the worker's image has the same version as the operator.",
  );
}

/** The parser's own error would quote the text, which holds passwords. */
function parseQuietly(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

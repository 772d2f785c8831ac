/** Drives the cluster that KUBECONFIG names, through kubectl and helm, as a user would. */
import { spawn } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { projectFolder } from './folders.ts';

/** Where the chart is installed, as the release `covey`. */
export const SYSTEM_NAMESPACE = 'covey-system';

const POLL_INTERVAL_MS = 250;

/** Runs a program to its end and gives `{ code, stdout, stderr }`. */
export function attempt(program, args, { input = '', env = {} } = {}) {
  const child = spawn(program, args, { cwd: projectFolder, env: { ...process.env, ...env } });
  const printed = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => (printed[stream] += text));
  }
  child.stdin.on('error', () => {}).end(input);
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code) => resolve({ code, ...printed }));
  });
}

/** Gives what a program printed, and throws if it failed. */
export async function run(program, args, options) {
  const { code, stdout, stderr } = await attempt(program, args, options);
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${code}:\n${stderr}${stdout}`);
  return stdout;
}

export function kubectl(args, options) {
  return run('kubectl', args, options);
}

export function helm(args, options) {
  return run('helm', args, options);
}

/** kubectl, bound to one namespace. */
export function inNamespace(name) {
  const own = (args, options) => kubectl(['--namespace', name, ...args], options);

  /** One object, such as `cvt/flowers`, or undefined. */
  async function get(resource) {
    const text = await own(['get', resource, '--ignore-not-found', '--output=json']);
    return text ? JSON.parse(text) : undefined;
  }

  async function list(kinds, selector = '') {
    return JSON.parse(await own(['get', kinds, `--selector=${selector}`, '--output=json'])).items;
  }

  /** Takes objects, or YAML text. */
  function apply(...manifests) {
    const texts = manifests.map((manifest) =>
      typeof manifest === 'string' ? manifest : `# JSON is YAML.\n${JSON.stringify(manifest)}`,
    );
    return own(['apply', '--filename=-'], { input: texts.join('\n---\n') });
  }

  function patch(resource, changes) {
    return own(['patch', resource, '--type=merge', '--patch', JSON.stringify(changes)]);
  }

  /** Gives the job once its present spec has reached the phase. Throws at once if it fails instead. */
  async function waitForPhase(resource, phase, options) {
    const job = await waitFor(
      `${resource} to be ${phase}`,
      async () => {
        const found = await get(resource);
        const isCurrent = found?.status?.observedGeneration === found?.metadata.generation;
        return isCurrent && [phase, 'Failed'].includes(found?.status?.phase) && found;
      },
      options,
    );
    if (job.status.phase !== phase) throw new Error(`${resource} failed: ${JSON.stringify(job.status)}`);
    return job;
  }

  return { name, kubectl: own, get, list, apply, patch, waitForPhase };
}

export const system = inNamespace(SYSTEM_NAMESPACE);

/** Gives the first truthy answer of `probe`. An error counts as "not yet": the API server may be away. */
export async function waitFor(what, probe, { seconds = 120 } = {}) {
  const deadline = Date.now() + seconds * 1000;
  let cause;
  while (Date.now() < deadline) {
    try {
      const answer = await probe();
      if (answer) return answer;
    } catch (error) {
      cause = error;
    }
    await sleep(POLL_INTERVAL_MS);
  }
  throw new Error(`Waited ${seconds} s for ${what}.`, { cause });
}

/** Makes a file that a pod waits for. The pod may then end at once, which kills `touch` before it has returned. */
export async function touchInPod(pod, path) {
  const { namespace, name } = pod.metadata;
  await kubectl(['--namespace', namespace, 'exec', name, '--', 'touch', path]).catch((error) => {
    if (!error.message.includes('ended with 137')) throw error;
  });
}

/** The keys of a Secret, as text. */
export function secretValues(secret) {
  const entries = Object.entries(secret.data);
  return Object.fromEntries(entries.map(([key, value]) => [key, Buffer.from(value, 'base64').toString()]));
}

/** A namespace that admits only pods of the `restricted` security level. */
export function restrictedNamespace(name) {
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  return { apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } };
}

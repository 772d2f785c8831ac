/** What Linux tells of a process and all that it has started. Elsewhere only the process itself is known. */
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

/** A process may end at any moment, and then has nothing to tell. */
function orNothing(ask: () => string[]): string[] {
  try {
    return ask();
  } catch {
    return [];
  }
}

/** Parents come first. A process group would not do: torchrun gives each rank a session of its own. */
export function processTree(pid: number): number[] {
  const children = orNothing(() => readdirSync(`/proc/${pid}/task`)).flatMap((thread) =>
    orNothing(() => readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8').split(' ')),
  );
  return [pid, ...children.filter(Boolean).flatMap((child) => processTree(Number(child)))];
}

export function openPaths(pid: number): string[] {
  return orNothing(() => readdirSync(`/proc/${pid}/fd`)).flatMap((descriptor) =>
    orNothing(() => [readlinkSync(`/proc/${pid}/fd/${descriptor}`)]),
  );
}

export function signalAll(pids: number[], signal: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has ended by itself.
    }
  }
}

/** Shell scripts that stand in for a user's training command. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The fields of a TrainJob that runs a script of sh. */
export function shellJob(script, settings = {}, spec = {}) {
  const pytorch = { image: 'unused', command: ['sh', '-ec', script], ...settings };
  return { input: { uri: 'data' }, algorithm: { pytorch }, output: { uri: 'model' }, ...spec };
}

export function textIn(folder, name) {
  return readFileSync(join(folder, name), 'utf8').trim();
}

/** A zombie counts as ended: in a container, nobody may be there to collect it. */
export function isAlive(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

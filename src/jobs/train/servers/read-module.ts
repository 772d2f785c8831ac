import { once } from 'node:events';
import { MessageChannel } from 'node:worker_threads';
import type { ModuleReference } from '../../../api/references.ts';
import { openStorage } from '../../../storage/open-storage.ts';
import { reviveError } from '../../../support/errors.ts';
import { loadModuleSource } from '../../references.ts';
import type { Answer, ConfigMapRequest, ServerSeat } from './messages.ts';

/** Reads a function that a script sends to the servers. Only the main thread has the job's ConfigMaps. */
export function readModule(
  reference: ModuleReference,
  { port, root }: ServerSeat,
  signal: AbortSignal,
): Promise<string> {
  async function readConfigMap(name: string, key: string): Promise<string> {
    const { port1, port2: reply } = new MessageChannel();
    port.postMessage({ configMap: { name, key }, reply } satisfies ConfigMapRequest, [reply]);
    const [answer] = (await once(port1, 'message', { signal }).catch(() =>
      Promise.reject(signal.reason),
    )) as [Answer];
    if ('error' in answer) throw reviveError(answer.error);
    return answer.result as string;
  }
  return loadModuleSource(openStorage(), reference, { root, readConfigMap });
}

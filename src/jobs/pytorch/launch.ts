/** The processes of one worker: their arguments, and the variables that PyTorch and torchrun read. */
import { once } from 'node:events';
import { accessSync, constants } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import type { PytorchSettings } from '../../api/pytorch.ts';
import type { Address } from '../../gang/transport/endpoints.ts';

export const LOOPBACK = '127.0.0.1';

const LAUNCHERS = /(^|[\s/])(torchrun|torch\.distributed\.(run|launch))(\s|$)/;

export interface Placement {
  worker: number;
  workers: number;
  /** In each worker. */
  processes: number;
  /** For each process. */
  threads: number;
  /** Where rank 0 is to listen. */
  master: Address;
}

export interface Launch {
  /** Of the process, or of the first that a launcher starts. */
  rank: number;
  args: string[];
  variables: NodeJS.ProcessEnv;
}

export interface Surroundings {
  inherited: NodeJS.ProcessEnv;
  /** Covey's variables, which overrule those inherited. */
  given: Record<string, string>;
  spareHome: string;
}

export function launchesOf(
  { command, launcher = command.some((word) => LAUNCHERS.test(word)) }: PytorchSettings,
  placement: Placement,
  { inherited, given, spareHome }: Surroundings,
): Launch[] {
  const defaults = {
    PYTHONUNBUFFERED: '1',
    OMP_NUM_THREADS: String(placement.threads),
    // PyTorch asks for the user's name, and a pod's user need not be in the image's passwd file.
    USER: 'covey',
    ...(placement.master.host === LOOPBACK && process.platform === 'linux' && { GLOO_SOCKET_IFNAME: 'lo' }),
  };
  const home = isWritable(inherited.HOME ?? '') ? {} : { HOME: spareHome };
  return Array.from({ length: launcher ? 1 : placement.processes }, (_, localRank) => {
    const own = { ...given, ...rankVariables(placement, localRank) };
    return {
      rank: placement.worker * placement.processes + localRank,
      args: command.map((word) =>
        word.replaceAll(/\$\((\w+)\)/g, (text, name) => valueIn(own, name) ?? text),
      ),
      variables: { ...defaults, ...inherited, ...home, ...own },
    };
  });
}

function valueIn(variables: Record<string, string>, name: string): string | undefined {
  return Object.hasOwn(variables, name) ? variables[name] : undefined;
}

function rankVariables(placement: Placement, localRank: number): Record<string, string> {
  const { worker, workers, processes, master } = placement;
  const values = {
    MASTER_ADDR: master.host,
    MASTER_PORT: master.port,
    RANK: worker * processes + localRank,
    WORLD_SIZE: workers * processes,
    LOCAL_RANK: localRank,
    LOCAL_WORLD_SIZE: processes,
    GROUP_RANK: worker,
    NODE_RANK: worker,
    // torchrun reads none of the above.
    PET_MASTER_ADDR: master.host,
    PET_MASTER_PORT: master.port,
    PET_NNODES: workers,
    PET_NODE_RANK: worker,
    PET_NPROC_PER_NODE: processes,
  };
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, String(value)]));
}

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** A new port for each start keeps a rank of an earlier one out. */
export async function freeAddress(host: string): Promise<Address> {
  const server = createServer().listen({ host, port: 0 });
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return { host, port };
}

/** A TrainJob's use of parameter servers. */
import type { z } from 'zod';
import type { AlgorithmName, AlgorithmSpec } from './algorithms.ts';
import { serverCount } from './ps-cluster.ts';
import { jobName } from './references.ts';
import { oneKeyOf, type Rule } from './rules.ts';

const ALGORITHMS_WITH_SERVERS: AlgorithmName[] = ['linear', 'paragraphVectors', 'script'];

export const parameterServerSpec = oneKeyOf({
  cluster: jobName.describe('A PSCluster in the same namespace. The job waits until it is ready.'),
  servers: serverCount.describe("Servers of the job's own, which last as long as it runs."),
});
export type ParameterServerSpec = z.output<typeof parameterServerSpec>;

/** Such a job has a server of its own unless it names others. */
export function isHogwild({ neural }: AlgorithmSpec): boolean {
  return neural?.mode === 'hogwild';
}

export const serversAreUsed: Rule<{ parameterServer?: ParameterServerSpec; algorithm: AlgorithmSpec }> = {
  cel: [
    '!has(self.parameterServer)',
    ...ALGORITHMS_WITH_SERVERS.map((name) => `has(self.algorithm.${name})`),
    "(has(self.algorithm.neural) && self.algorithm.neural.mode == 'hogwild')",
  ].join(' || '),
  holds: ({ parameterServer, algorithm }) =>
    !parameterServer || isHogwild(algorithm) || ALGORITHMS_WITH_SERVERS.some((name) => algorithm[name]),
  message: `remove parameterServer, which only ${ALGORITHMS_WITH_SERVERS.join(', ')} and neural in hogwild mode use`,
};

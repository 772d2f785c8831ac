import type { Condition } from '../../src/api/status.ts';
import { timestamp } from './clocks.ts';
import type { Cause } from './observation.ts';

/** `holdsIn` gives the phases in which each condition holds. */
export function conditionsFor<Phase>(
  holdsIn: Record<string, Phase[]>,
  state: Cause & { phase: Phase; observedGeneration: number },
  previous: Condition[],
  now: number,
): Condition[] {
  const { phase, reason, message, observedGeneration } = state;
  return Object.entries(holdsIn).map(([type, phases]) => {
    const holds = phases.includes(phase);
    const status = holds ? 'True' : 'False';
    const unchanged = previous.find((each) => each.type === type && each.status === status);
    return {
      type,
      status,
      reason,
      message: holds || type === 'Ready' ? message : '',
      lastTransitionTime: unchanged?.lastTransitionTime ?? timestamp(now),
      observedGeneration,
    };
  });
}

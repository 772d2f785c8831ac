import type { Condition, Phase } from '../../src/api/status.ts';
import { timestamp } from './clocks.ts';
import type { Cause } from './observation.ts';

/** The phases in which each condition holds. kstatus reads the last three and ignores the others. */
const HOLDS_IN: Record<string, Phase[]> = {
  Complete: ['Complete'],
  Failed: ['Failed'],
  Suspended: ['Suspended'],
  Ready: ['Complete'],
  Reconciling: ['Pending', 'Starting', 'Running'],
  Stalled: ['Failed'],
};

export function conditionsFor(
  state: Cause & { phase: Phase; observedGeneration: number },
  previous: Condition[],
  now: number,
): Condition[] {
  const { phase, reason, message, observedGeneration } = state;
  return Object.entries(HOLDS_IN).map(([type, phases]) => {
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

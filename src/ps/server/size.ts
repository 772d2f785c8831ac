import { UserError } from '../../support/errors.ts';
import type { ClusterSize } from '../contract.ts';
import { SHARDS } from '../layout.ts';

export function checkedSize({ servers, replicas = 2 }: ClusterSize): Required<ClusterSize> {
  for (const [field, count] of Object.entries({ servers, replicas })) {
    if (!Number.isInteger(count) || count < 1 || count > SHARDS) {
      throw new UserError(`${field} must be a whole number from 1 to ${SHARDS}, not ${count}.`);
    }
  }
  return { servers, replicas };
}

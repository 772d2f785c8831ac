/** What all of Covey's resources have in common. */
import { z } from 'zod';
import { jobName } from './references.ts';

export const API_GROUP = 'covey.dev';
export const API_VERSION = `${API_GROUP}/v1alpha1`;

export const resourceMetadata = z.looseObject({
  name: jobName,
  namespace: z.string().optional(),
  uid: z.string().optional(),
  generation: z.int().optional(),
});

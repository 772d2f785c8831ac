import type { z } from 'zod';
import { codeJobSpec, trainJobSpec } from '../../src/api/jobs.ts';
import type { JobKind } from '../../src/kubernetes/paths.ts';

export interface ResourceDefinition {
  kind: JobKind;
  shortName: string;
  description: string;
  spec: z.ZodType;
}

export const RESOURCES: ResourceDefinition[] = [
  { kind: 'TrainJob', shortName: 'cvt', description: 'Trains a model from data.', spec: trainJobSpec },
  {
    kind: 'CodeJob',
    shortName: 'cvc',
    description: 'Applies a model to every row of the data, or converts the data.',
    spec: codeJobSpec,
  },
];

import { stringify } from 'yaml';
import { API_GROUP, API_VERSION } from '../../src/api/resource.ts';
import { jobName } from '../../src/api/references.ts';
import { jobStatus } from '../../src/api/status.ts';
import { PLURALS } from '../../src/kubernetes/paths.ts';
import { RESOURCES, type ResourceDefinition } from './resources.ts';
import { toJsonSchema, toStructural, type StructuralSchema } from './structural-schema.ts';

const PRINTER_COLUMNS = [
  { name: 'Phase', type: 'string', jsonPath: '.status.phase' },
  { name: 'Stage', type: 'string', jsonPath: '.status.progress.stage' },
  { name: 'Progress', type: 'integer', jsonPath: '.status.progress.percent', description: 'Percent done.' },
  { name: 'Reason', type: 'string', jsonPath: '.status.reason' },
  { name: 'Restarts', type: 'integer', jsonPath: '.status.restarts' },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  { name: 'Output', type: 'string', jsonPath: '.status.outputUri', priority: 1 },
  { name: 'Message', type: 'string', jsonPath: '.status.message', priority: 1 },
];

/** The text of each CRD, by path. */
export function crdFiles(): Record<string, string> {
  return Object.fromEntries(
    RESOURCES.map((resource) => {
      // Kubernetes reads YAML 1.1, where more bare words are booleans.
      const text = stringify(definitionOf(resource), { aliasDuplicateObjects: false, compat: 'yaml-1.1' });
      return [
        `crds/${PLURALS[resource.kind]}.yaml`,
        `# Generated from src/api by \`npm run generate\`.\n${text}`,
      ];
    }),
  );
}

function definitionOf({ kind, shortName, description, spec }: ResourceDefinition): object {
  const plural = PLURALS[kind];
  const properties = {
    apiVersion: { type: 'string' },
    kind: { type: 'string' },
    metadata: { type: 'object', properties: { name: toStructural(toJsonSchema(jobName)) } },
    spec: toStructural(toJsonSchema(spec.describe('What the job is to do.'))),
    status: statusSchema(),
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${plural}.${API_GROUP}` },
    spec: {
      group: API_GROUP,
      scope: 'Namespaced',
      names: { kind, plural, singular: kind.toLowerCase(), shortNames: [shortName], categories: ['covey'] },
      versions: [
        {
          name: API_VERSION.split('/')[1],
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: PRINTER_COLUMNS,
          schema: { openAPIV3Schema: { type: 'object', description, required: ['spec'], properties } },
        },
      ],
    },
  };
}

function statusSchema(): StructuralSchema {
  const status = toStructural(toJsonSchema(jobStatus.describe('What the job has done so far.')));
  const conditions = {
    ...status.properties?.conditions,
    'x-kubernetes-list-type': 'map',
    'x-kubernetes-list-map-keys': ['type'],
  };
  // Without this default, kstatus takes a job that the operator has not yet seen for a healthy one.
  return { ...status, default: { observedGeneration: -1 }, properties: { ...status.properties, conditions } };
}

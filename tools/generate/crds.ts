import { stringify } from 'yaml';
import { API_GROUP, API_VERSION } from '../../src/api/resource.ts';
import { jobName } from '../../src/api/references.ts';
import { PLURALS } from '../../src/kubernetes/paths.ts';
import { JOBS, PS_CLUSTER, type ResourceDefinition } from './resources.ts';
import { toJsonSchema, toStructural, type StructuralSchema } from './structural-schema.ts';

/** The text of each CRD, by path. */
export function crdFiles(): Record<string, string> {
  return Object.fromEntries(
    [...JOBS, PS_CLUSTER].map((resource) => {
      // Kubernetes reads YAML 1.1, where more bare words are booleans.
      const text = stringify(definitionOf(resource), { aliasDuplicateObjects: false, compat: 'yaml-1.1' });
      return [
        `crds/${PLURALS[resource.kind]}.yaml`,
        `# Generated from src/api by \`npm run generate\`.\n${text}`,
      ];
    }),
  );
}

function definitionOf(resource: ResourceDefinition): object {
  const { kind, shortName, description, spec, columns, scale } = resource;
  const plural = PLURALS[kind];
  const properties = {
    apiVersion: { type: 'string' },
    kind: { type: 'string' },
    metadata: { type: 'object', properties: { name: toStructural(toJsonSchema(jobName)) } },
    spec: toStructural(toJsonSchema(spec)),
    status: statusSchema(resource),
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
          subresources: { status: {}, scale },
          additionalPrinterColumns: columns,
          schema: { openAPIV3Schema: { type: 'object', description, required: ['spec'], properties } },
        },
      ],
    },
  };
}

function statusSchema(resource: ResourceDefinition): StructuralSchema {
  const status = toStructural(toJsonSchema(resource.status));
  const conditions = {
    ...status.properties?.conditions,
    'x-kubernetes-list-type': 'map',
    'x-kubernetes-list-map-keys': ['type'],
  };
  // Without this default, kstatus takes a resource that the operator has not yet seen for a healthy one.
  return { ...status, default: { observedGeneration: -1 }, properties: { ...status.properties, conditions } };
}

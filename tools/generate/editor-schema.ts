/** The JSON Schema that gives editors completion and checks for manifests. */
import { API_VERSION, resourceMetadata } from '../../src/api/resource.ts';
import { JOBS, PS_CLUSTER } from './resources.ts';
import { toJsonSchema } from './structural-schema.ts';

const RESOURCES = [...JOBS, PS_CLUSTER];

/** Draft 7, which every editor reads. Documents of other kinds, such as ConfigMaps, pass. */
export function editorSchemaFiles(): Record<string, string> {
  const isOurs = {
    properties: { apiVersion: { type: 'string', pattern: '^covey\\.dev/' } },
    required: ['apiVersion'],
  };
  const kinds = RESOURCES.map(({ kind }) => kind);
  const schema = {
    title: 'Covey manifest',
    type: 'object',
    required: ['apiVersion', 'kind'],
    properties: {
      apiVersion: { anyOf: [{ const: API_VERSION }, { type: 'string' }] },
      kind: {
        anyOf: [
          ...RESOURCES.map(({ kind, description }) => ({ const: kind, description })),
          { type: 'string' },
        ],
      },
    },
    allOf: [
      conditional(isOurs, {
        required: ['metadata', 'spec'],
        additionalProperties: false,
        properties: {
          apiVersion: { const: API_VERSION },
          kind: { enum: kinds },
          metadata: toJsonSchema(resourceMetadata),
          spec: {},
          status: {},
        },
      }),
      ...RESOURCES.map(({ kind, spec }) =>
        conditional(
          { properties: { kind: { const: kind } }, required: ['kind'] },
          { properties: { spec: toJsonSchema(spec) } },
        ),
      ),
    ],
  };
  const plain = JSON.parse(JSON.stringify(schema, withoutRules)) as object;
  const text = JSON.stringify({ $schema: 'http://json-schema.org/draft-07/schema#', ...plain }, undefined, 2);
  return { 'schema/covey.json': `${text}\n` };
}

function conditional(condition: object, consequence: object): object {
  // oxlint-disable-next-line unicorn/no-thenable -- JSON Schema's own keyword
  return { if: condition, then: consequence };
}

/** Of the rules across fields, JSON Schema can state the choice of one key. `covey validate` checks them all. */
function withoutRules(key: string, value: unknown): unknown {
  if (key === '$schema') return undefined;
  const { rules, ...schema } = (value ?? {}) as { rules?: { message: string }[]; properties?: object };
  if (!Array.isArray(rules)) return value;
  const choice = `set exactly one of ${Object.keys(schema.properties ?? {}).join(', ')}`;
  return rules.some(({ message }) => message === choice)
    ? { ...schema, minProperties: 1, maxProperties: 1 }
    : schema;
}

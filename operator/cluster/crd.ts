/** The Cluster's CustomResourceDefinition, made from the schemas that the code itself parses with. */
import * as z from 'zod';
import { celRules, celRulesOf } from '../../sidecar/config/cel-rules.ts';
import { API_GROUP, API_VERSION, specSchema } from '../../sidecar/config/spec.ts';
import { MAX_CLUSTER_NAME_LENGTH } from './names.ts';
import { clusterStatusSchema } from './status-schema.ts';

type JsonSchema = z.core.JSONSchema.JSONSchema;

/** Members that differed in one of these could not share a ring. */
const IMMUTABLE_FIELDS = ['ownership.mode', 'placement.partitions', 'ledger.backend'];
const UNCHANGED = {
  rule: 'self == oldSelf',
  message:
    'cannot change; create another Cluster and move the pods to it, stopping them first if either is exclusive',
};

const conditionColumn = (type: string): string => `.status.conditions[?(@.type=="${type}")]`;

const PRINTER_COLUMNS = [
  { name: 'Ready', type: 'string', jsonPath: `${conditionColumn('Ready')}.status` },
  { name: 'Members', type: 'string', jsonPath: '.status.members' },
  { name: 'Converged', type: 'string', jsonPath: `${conditionColumn('Converged')}.status` },
  { name: 'Ownership', type: 'string', jsonPath: '.spec.ownership.mode' },
  { name: 'Key', type: 'string', jsonPath: '.status.primaryKey' },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
  { name: 'Rotation', type: 'string', jsonPath: '.status.rotation.step', priority: 1 },
  { name: 'Message', type: 'string', jsonPath: `${conditionColumn('Ready')}.message`, priority: 1 },
];

export function clusterCrd(annotations?: Record<string, string>): object {
  const spec = structuralSchema(specSchema);
  for (const path of IMMUTABLE_FIELDS) forbidChange(spec, path);
  const openAPIV3Schema = {
    description:
      'A ring of pods that agree on who owns each key. Pods join by the label ringside.dev/cluster.',
    type: 'object',
    properties: {
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: { type: 'object' },
      // A rule about change skips a field that was absent, so even a missing spec gets its defaults.
      spec: { description: 'How the members behave. Every field is optional.', default: {}, ...spec },
      status: { description: 'What the members report.', ...structuralSchema(clusterStatusSchema) },
    },
    ...celRules({
      rule: `size(self.metadata.name) <= ${MAX_CLUSTER_NAME_LENGTH} && !self.metadata.name.contains('.')`,
      message: `the name must have at most ${MAX_CLUSTER_NAME_LENGTH} characters and no dot, since a Service is named after it`,
    }),
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `clusters.${API_GROUP}`, annotations },
    spec: {
      group: API_GROUP,
      scope: 'Namespaced',
      names: {
        kind: 'Cluster',
        listKind: 'ClusterList',
        plural: 'clusters',
        singular: 'cluster',
        shortNames: ['ring'],
        categories: ['ringside'],
      },
      versions: [
        {
          name: API_VERSION.slice(`${API_GROUP}/`.length),
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: PRINTER_COLUMNS,
          schema: { openAPIV3Schema },
        },
      ],
    },
  };
}

/** The subset of OpenAPI that the API server calls structural. */
function structuralSchema(schema: z.ZodType): JsonSchema {
  const root = z.toJSONSchema(schema, { target: 'openapi-3.0', io: 'input' });
  return mapSchema(root, (node) => {
    // The API server prunes unknown fields by itself, and refuses to be told to.
    const { additionalProperties, ...rest } = node;
    return asIntOrString(typeof additionalProperties === 'boolean' ? rest : node);
  });
}

function mapSchema(node: JsonSchema, change: (node: JsonSchema) => JsonSchema): JsonSchema {
  const mapped = { ...node };
  if (node.properties) {
    mapped.properties = Object.fromEntries(
      Object.entries(node.properties).map(([name, child]) => [
        name,
        isSchema(child) ? mapSchema(child, change) : child,
      ]),
    );
  }
  for (const keyword of ['items', 'additionalProperties'] as const) {
    const child = node[keyword];
    if (isSchema(child)) mapped[keyword] = mapSchema(child, change);
  }
  return change(mapped);
}

function isSchema(node: JsonSchema | unknown[] | boolean | undefined): node is JsonSchema {
  return typeof node === 'object' && !Array.isArray(node);
}

/** A number or a string, as in a quantity, is the only union that a CRD can hold. */
function asIntOrString(node: JsonSchema): JsonSchema {
  const { anyOf, ...rest } = node;
  if (!anyOf) return node;
  const text = anyOf.find(({ type }) => type === 'string');
  const number = anyOf.find(({ type }) => type === 'number' || type === 'integer');
  if (!text || !number || anyOf.length > 2) throw new Error(`no CRD can hold ${JSON.stringify(anyOf)}`);
  return {
    ...rest,
    'x-kubernetes-int-or-string': true,
    anyOf: [{ type: 'integer' }, { type: 'string' }],
    pattern: text.pattern,
    maxLength: text.maxLength,
  };
}

function forbidChange(spec: JsonSchema, path: string): void {
  const field = path.split('.').reduce((parent, name) => {
    const child = parent.properties?.[name];
    if (!isSchema(child) || child.default === undefined) throw new Error(`spec.${path} needs a default`);
    return child;
  }, spec);
  Object.assign(field, celRules(...celRulesOf(field), UNCHANGED));
}

import { API_GROUP, API_VERSION } from '../../sidecar/config/spec.ts';
import { MAX_REGISTER_BYTES, MAX_REGISTER_KEY_BYTES } from '../../sidecar/ledger/ledger.ts';
import { ENTRIES } from './entry.ts';

const SPEC_FIELDS = {
  format: {
    description: 'How to read the other fields. An operator refuses a later format.',
    type: 'integer',
  },
  key: { description: "The register's key.", type: 'string', maxLength: MAX_REGISTER_KEY_BYTES },
  value: {
    description: "The register's bytes, in base64.",
    type: 'string',
    maxLength: Math.ceil(MAX_REGISTER_BYTES / 3) * 4,
  },
  writeId: {
    description: 'By which the sender of the last write can recognise it.',
    type: 'string',
    maxLength: 64,
  },
  previousVersion: {
    description: 'The resourceVersion that the last write replaced, or 0.',
    type: 'integer',
    format: 'int64',
  },
};

export function ledgerEntryCrd(annotations?: Record<string, string>): object {
  const openAPIV3Schema = {
    description: "A view, a lock or a record of a Cluster. Only Ringside's operator should write it.",
    type: 'object',
    required: ['spec'],
    properties: {
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: { type: 'object' },
      spec: {
        description: 'One register. Its version is the resourceVersion.',
        type: 'object',
        required: ['format', 'key'],
        // Rolling the chart back must not prune what a later format has stored.
        'x-kubernetes-preserve-unknown-fields': true,
        properties: SPEC_FIELDS,
      },
    },
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${ENTRIES.plural}.${API_GROUP}`, annotations },
    spec: {
      group: API_GROUP,
      scope: 'Namespaced',
      names: {
        kind: ENTRIES.kind,
        listKind: `${ENTRIES.kind}List`,
        plural: ENTRIES.plural,
        singular: 'ledgerentry',
      },
      versions: [
        {
          name: API_VERSION.slice(`${API_GROUP}/`.length),
          served: true,
          storage: true,
          additionalPrinterColumns: [
            { name: 'Cluster', type: 'string', jsonPath: '.metadata.ownerReferences[0].name' },
            { name: 'Key', type: 'string', jsonPath: '.spec.key' },
            { name: 'Version', type: 'string', jsonPath: '.metadata.resourceVersion' },
            { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
          ],
          schema: { openAPIV3Schema },
        },
      ],
    },
  };
}

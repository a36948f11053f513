import { clusterCrd } from '../../operator/cluster/crd.ts';
import { nameSome } from '../../operator/cluster/status-schema.ts';
import { CLUSTERS } from '../../operator/kube/resources.ts';
import { API_GROUP, API_VERSION } from '../../sidecar/config/spec.ts';
import { VERSION } from '../../sidecar/config/version.ts';
import { fieldAt } from '../../sidecar/config/field-at.ts';
import { REINSTALL, failure, pass, unseen, warning, type Finding } from './finding.ts';
import type { Sight } from './look.ts';
import { CRD_NAME, type Crd } from './resources.ts';

export function judgeCrd(sight: Sight<Crd | undefined>): Finding {
  if (sight.state !== 'seen') return unseen('crd', sight);
  const crd = sight.value;
  if (!crd) return failure('crd', `There is no CRD ${CRD_NAME}.`, REINSTALL);
  if (crd.metadata.deletionTimestamp) {
    return failure(
      'crd',
      `${CRD_NAME} is being deleted, with every Cluster.`,
      `Wait until it has gone. ${REINSTALL}`,
    );
  }
  const conditions = crd.status?.conditions ?? [];
  if (!conditions.some(({ type, status }) => type === 'Established' && status === 'True')) {
    const cause = conditions.find(({ status }) => status === 'False')?.message ?? 'no reason is given';
    return failure(
      'crd',
      `${CRD_NAME} is not established: ${cause}`,
      `See \`kubectl describe crd ${CRD_NAME}\`.`,
    );
  }
  const schema = servedSchema(crd);
  if (!schema) return failure('crd', `${CRD_NAME} does not serve ${API_VERSION}.`, REINSTALL);
  const missing = missingFields(servedSchema(clusterCrd()), schema, '');
  if (missing.length === 0) return pass('crd', `${CRD_NAME} is established, with every field of ${VERSION}.`);
  return failure(
    'crd',
    `${CRD_NAME} lacks fields of ${VERSION}, and so drops them: ${nameSome(missing)}.`,
    REINSTALL,
  );
}

export function judgeCrdNames(names: Sight<string[]>): Finding {
  if (names.state !== 'seen') return unseen('crd-names', names);
  // A CRD's name is always its plural and its group.
  const others = names.value.filter((name) => name.startsWith(`${CLUSTERS.plural}.`) && name !== CRD_NAME);
  if (others.length === 0) return pass('crd-names', 'No other CRD has the plural `clusters`.');
  return warning(
    'crd-names',
    `\`kubectl get clusters\` shows one kind only, and may mean ${nameSome(others)}.`,
    `Use \`kubectl get ring\` or ${CRD_NAME} for Ringside's, and the full name for the other.`,
  );
}

function servedSchema(crd: object): unknown {
  const versions = fieldAt(crd, ['spec', 'versions']);
  const served: unknown = (Array.isArray(versions) ? versions : []).find(
    (version) =>
      `${API_GROUP}/${String(fieldAt(version, ['name']))}` === API_VERSION && fieldAt(version, ['served']),
  );
  return fieldAt(served, ['schema', 'openAPIV3Schema']);
}

/** A later release's further fields do no harm. */
function missingFields(wanted: unknown, found: unknown, path: string): string[] {
  if (wanted === undefined) return [];
  if (found === undefined) return [path.slice(1)];
  const below = (steps: string[], name: string): string[] =>
    missingFields(fieldAt(wanted, steps), fieldAt(found, steps), path + name);
  const fields = Object.keys(fieldAt(wanted, ['properties']) ?? {});
  return [...fields.flatMap((field) => below(['properties', field], `.${field}`)), ...below(['items'], '[]')];
}

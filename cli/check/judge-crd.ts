import { clusterCrd } from '../../operator/cluster/crd.ts';
import { nameSome } from '../../operator/cluster/status-schema.ts';
import { CLUSTERS } from '../../operator/kube/resources.ts';
import { ledgerEntryCrd } from '../../operator/ledger/crd.ts';
import { API_GROUP, API_VERSION } from '../../sidecar/config/spec.ts';
import { VERSION } from '../../sidecar/config/version.ts';
import { fieldAt } from '../../sidecar/config/field-at.ts';
import { REINSTALL, failure, pass, unseen, warning, type Finding } from './finding.ts';
import type { Sight } from './look.ts';
import { CRD_NAME, LEDGER_CRD_NAME, type Crd } from './resources.ts';

const OUR_CRDS = {
  crd: { name: CRD_NAME, wanted: clusterCrd, holds: 'every Cluster' },
  'ledger-crd': { name: LEDGER_CRD_NAME, wanted: ledgerEntryCrd, holds: 'every view, lock and record in it' },
};

export function judgeCrd(check: keyof typeof OUR_CRDS, sight: Sight<Crd | undefined>): Finding {
  const { name, wanted, holds } = OUR_CRDS[check];
  if (sight.state !== 'seen') return unseen(check, sight);
  const crd = sight.value;
  if (!crd) return failure(check, `There is no CRD ${name}.`, REINSTALL);
  if (crd.metadata.deletionTimestamp) {
    return failure(check, `${name} is being deleted, with ${holds}.`, `Wait until it has gone. ${REINSTALL}`);
  }
  const conditions = crd.status?.conditions ?? [];
  if (!conditions.some(({ type, status }) => type === 'Established' && status === 'True')) {
    const cause = conditions.find(({ status }) => status === 'False')?.message ?? 'no reason is given';
    return failure(check, `${name} is not established: ${cause}`, `See \`kubectl describe crd ${name}\`.`);
  }
  const schema = servedSchema(crd);
  if (!schema) return failure(check, `${name} does not serve ${API_VERSION}.`, REINSTALL);
  const missing = missingFields(servedSchema(wanted()), schema, '');
  if (missing.length === 0) return pass(check, `${name} is established, with every field of ${VERSION}.`);
  return failure(
    check,
    `${name} lacks fields of ${VERSION}, and so drops them: ${nameSome(missing)}.`,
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

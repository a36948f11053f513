/**
 * The operator and its pods on real Kubernetes: `npm run bench:kubernetes [-- PART…]`. Like the
 * Kubernetes tests, it installs the chart in the throwaway cluster that KUBECONFIG names.
 */
import installOnce from '../../test/kubernetes/support/install-once.ts';
import { Namespace } from '../../test/kubernetes/support/namespace.ts';
import { chooseParts } from '../rig.ts';
import { rollouts } from './rollouts.ts';
import { scale } from './scale.ts';
import { rotation, start, status } from './timings.ts';

const parts = chooseParts({ start, status, rotation, rollouts, scale });
const removeAll = await installOnce();
try {
  for (const part of parts) {
    const namespace = new Namespace();
    await namespace.create();
    await part(namespace);
    await namespace.kubectl('delete', 'namespace', namespace.name);
  }
} finally {
  await removeAll();
}

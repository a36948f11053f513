import { monitoringFiles } from '../monitoring/files.ts';
import { crdFiles } from '../operator/cluster/crd-files.ts';
import { chartValuesSchema } from './chart-values.ts';
import { limitsPage } from './limits/page.ts';
import { lintRules } from './lint-rules.ts';
import { referencePages } from './reference-pages.ts';

/** Every file that is made from the code, by its path. A test fails when one drifts. */
export async function generatedFiles(): Promise<Record<string, string>> {
  return {
    ...crdFiles(),
    ...(await referencePages()),
    ...monitoringFiles(),
    'docs/reference/limits.md': limitsPage(),
    '.oxlintrc.json': lintRules(),
    'helm/ringside/values.schema.json': chartValuesSchema(),
  };
}

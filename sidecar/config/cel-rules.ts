/** A refinement is missing from the JSON Schema, so the CRD states each one again in CEL. */
import * as z from 'zod';

const KEYWORD = 'x-kubernetes-validations';
const rulesSchema = z.array(z.object({ rule: z.string(), message: z.string() })).default([]);

type CelRules = z.output<typeof rulesSchema>;

/** For a schema's `meta`, or to spread into a node of a JSON Schema. */
export function celRules(...rules: CelRules): Record<string, CelRules> {
  return { [KEYWORD]: rules };
}

export function celRulesOf(node: z.core.JSONSchema.JSONSchema): CelRules {
  return rulesSchema.parse(node[KEYWORD]);
}

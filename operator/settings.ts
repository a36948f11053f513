import * as z from 'zod';
import { duration } from '../sidecar/config/duration.ts';
import { explainIssues } from '../sidecar/config/explain.ts';
import { list, numeric, oneOf, port, text } from '../sidecar/config/fields.ts';
import { mendSlips } from '../sidecar/config/slips.ts';
import { logLevel } from '../sidecar/config/spec.ts';
import { UserError } from '../sidecar/errors/user-error.ts';

const objectName = text(/^[a-z0-9][a-z0-9-]*$/, 63, '1 to 63 lower-case letters, digits or dashes');
/** Each costs five watches. */
export const MAX_WATCHED_NAMESPACES = 64;

const settingsSchema = z.object({
  sidecarImage: text(/^\S+$/, 512, 'an image, such as registry.example.com/ringside:0.1.0'),
  sidecarPullPolicy: oneOf(['Always', 'IfNotPresent', 'Never']),
  namespace: objectName,
  deployment: objectName.optional(),
  watchNamespaces: z.preprocess(
    (value: string | undefined) => [...new Set(value?.split(/[\s,]+/).filter(Boolean))],
    list(objectName, MAX_WATCHED_NAMESPACES),
  ),
  webhook: z.boolean(),
  webhookName: objectName,
  webhookPort: numeric(port),
  certificateLifetime: duration('20s', '87600h'),
  certificateSecret: objectName.optional(),
  metricsPort: numeric(port),
  logLevel,
});

export type OperatorSettings = z.output<typeof settingsSchema>;

/** Throws a UserError that names each wrong flag, its value and what is allowed. */
export function parseOperatorSettings(flags: unknown): OperatorSettings {
  mendSlips(settingsSchema, flags);
  const result = settingsSchema.safeParse(flags);
  if (result.success) return result.data;
  const flagOf = ([key]: PropertyKey[]): string => `--${String(key).replace(/[A-Z]/g, '-$&').toLowerCase()}`;
  throw new UserError(explainIssues(result.error, flags, flagOf).join('\n'));
}

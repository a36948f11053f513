/** The environment's side of the settings. */
import { nearest } from '../errors/nearest.ts';
import { quote } from '../errors/quote.ts';
import { memberOptions } from './settings.ts';

const PREFIX = /^\s*RINGSIDE_/i;
/** Kubernetes sets RINGSIDE_API_PORT=tcp://… in every pod beside a Service named ringside-api. */
const SERVICE_ADDRESS = /^(tcp|udp|sctp):\/\//;

/** Nothing if the variable is to be ignored. `key` is its setting's. */
export function variableValue(key: string, raw: string | undefined): string | undefined {
  // `docker --env-file` and `set` on Windows keep the quotes.
  const value = raw?.trim().replace(/^(["'])(.*)\1$/s, '$2');
  if (value === undefined || SERVICE_ADDRESS.test(value)) return undefined;
  // Templates leave unused variables empty. Only an empty list of rings means something.
  return value === '' && key !== 'rings' ? undefined : value;
}

/** Only near misses, since Services and apps have variables with our prefix too. */
export function misspeltVariables(environment: Record<string, string | undefined>): string[] {
  const known = memberOptions().map(({ variable }) => variable);
  const endings = known.map((variable) => variable.replace(PREFIX, ''));
  return Object.entries(environment).flatMap(([name, value = '']) => {
    if (!PREFIX.test(name) || known.includes(name) || SERVICE_ADDRESS.test(value)) return [];
    const meant = name.includes('_SERVICE_') ? undefined : nearest(name.replace(PREFIX, ''), endings);
    return meant === undefined ? [] : `the unknown variable ${quote(name)} (did you mean RINGSIDE_${meant}?)`;
  });
}

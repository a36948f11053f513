import * as z from 'zod';
import { quote } from '../errors/quote.ts';
import { UserError, messageOf } from '../errors/user-error.ts';
import { API_VERSION } from './spec.ts';
import { readTextFile } from './text-file.ts';

export interface ConfigFile {
  /** Not yet validated. */
  spec: unknown;
  /** From a whole Cluster: its UID, or else its name. */
  cluster?: string | undefined;
}

const wholeCluster = z.object({
  apiVersion: z.unknown().optional(),
  kind: z.string(),
  metadata: z.object({ name: z.string().optional(), uid: z.string().optional() }).nullish(),
  spec: z.unknown().optional(),
});

/** Reads a Cluster's `spec`, or the whole Cluster, in YAML or JSON. */
export async function readConfigFile(path: string): Promise<ConfigFile> {
  const document = await parseDocument(readTextFile(path, 'config file'), path);
  const { data: whole } = wholeCluster.safeParse(document);
  if (!whole) return { spec: document ?? {} };
  if (whole.kind !== 'Cluster' || (whole.apiVersion ?? API_VERSION) !== API_VERSION) {
    const found = `${quote(whole.kind)} of ${quote(whole.apiVersion)}`;
    throw new UserError(`${path} holds a ${found}; allowed: a Cluster of ${API_VERSION}, or its spec`);
  }
  return { spec: whole.spec ?? {}, cluster: whole.metadata?.uid ?? whole.metadata?.name };
}

async function parseDocument(text: string, path: string): Promise<unknown> {
  try {
    // The operator writes JSON, so a pod never pays for the YAML parser.
    return JSON.parse(text);
  } catch {
    const { default: yaml } = await import('yaml');
    try {
      return yaml.parse(text, { logLevel: 'error' });
    } catch (error) {
      // Later lines quote the file, which may be a keyring given by mistake.
      throw new UserError(`${path} is not YAML or JSON: ${messageOf(error).replace(/:?\n.*/s, '')}`);
    }
  }
}

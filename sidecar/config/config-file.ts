import * as z from 'zod';
import { quote } from '../errors/quote.ts';
import { UserError, codeOf, messageOf } from '../errors/user-error.ts';
import { explainIssues, valueAt } from './explain.ts';
import { section } from './fields.ts';
import { API_VERSION, specSchema } from './spec.ts';
import { readTextFile } from './text-file.ts';

export interface ConfigFile {
  /** Not yet validated. */
  spec: unknown;
  /** From a whole Cluster: its UID, or else its name. */
  cluster?: string | undefined;
  /** Whether it has come from an API server, which has checked it, perhaps for a later release. */
  isStored: boolean;
  /** The fields of a stored Cluster that this release does not know, and has left out. */
  ignored: string[];
}

const wholeCluster = section({
  apiVersion: z.unknown().optional(),
  kind: z.unknown().optional(),
  metadata: z
    .object(
      { name: z.string({ error: 'text' }).optional(), uid: z.string({ error: 'text' }).optional() },
      { error: 'an object' },
    )
    .nullish(),
  spec: z.unknown().optional(),
  status: z.unknown().optional(),
});

/** Reads a Cluster's `spec`, or the whole Cluster, in YAML or JSON. */
export async function readConfigFile(path: string): Promise<ConfigFile> {
  const document = (await parseDocument(readTextFile(path, 'config file'), path)) ?? {};
  if (typeof document !== 'object' || !('kind' in document || 'spec' in document))
    return { spec: document, isStored: false, ignored: [] };
  const { kind = 'Cluster', apiVersion = API_VERSION } = document as Record<string, unknown>;
  if (kind !== 'Cluster' || apiVersion !== API_VERSION) {
    const found = `${quote(kind)} of ${quote(apiVersion)}`;
    throw new UserError(`${path} holds a ${found}; allowed: a Cluster of ${API_VERSION}, or its spec`);
  }
  const { data, error } = wholeCluster.safeParse(document);
  if (error)
    throw new UserError(
      explainIssues(error, document, (field) => `${field.join('.') || 'the Cluster'} in ${path}`).join('\n'),
    );
  const spec = data.spec ?? {};
  const { uid, name } = data.metadata ?? {};
  return {
    spec,
    cluster: uid ?? name,
    isStored: uid !== undefined,
    ignored: uid === undefined ? [] : dropUnknownFields(spec),
  };
}

/** An upgraded CRD fills in new defaults, and a pod with the old sidecar must still be able to restart. */
export function dropUnknownFields(spec: unknown): string[] {
  return (specSchema.safeParse(spec).error?.issues ?? []).flatMap((issue) => {
    if (issue.code !== 'unrecognized_keys') return [];
    for (const key of issue.keys) Reflect.deleteProperty(valueAt(spec, issue.path) as object, key);
    return issue.keys.map((key) => [...issue.path, key].join('.'));
  });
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
      if (codeOf(error) === 'MULTIPLE_DOCS')
        throw new UserError(`${path} holds several YAML documents; allowed: one Cluster, or its spec`);
      // Later lines quote the file, which may be a keyring given by mistake.
      throw new UserError(`${path} is not YAML or JSON: ${messageOf(error).replace(/:?\n.*/s, '')}`);
    }
  }
}

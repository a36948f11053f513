import * as z from 'zod';
import { quote } from '../errors/quote.ts';
import { UserError } from '../errors/user-error.ts';
import { onDemand } from '../telemetry/descriptors.ts';
import { explainIssues, type Namer } from './explain.ts';
import { fieldAt } from './field-at.ts';
import { section } from './fields.ts';
import { parseJsonText } from './json-text.ts';
import type { ParsedText } from './parsed-text.ts';
import { mendSlips } from './slips.ts';
import { API_VERSION, specSchema } from './spec.ts';
import { readTextFile } from './text-file.ts';

export interface ConfigFile {
  /** Not yet validated. */
  spec: unknown;
  /** Names a field of the spec, with its line and the file. */
  nameOf: Namer;
  /** From a whole Cluster: its UID, or else its name. */
  cluster?: string | undefined;
  /** Whether it has come from an API server, which has checked it, perhaps for a later release. */
  isStored: boolean;
  /** The fields of a stored Cluster that this release does not know, and has left out. */
  ignored: string[];
}

const loadYaml = onDemand(() => import('./yaml-text.ts'));

const CLUSTER_OR_SPEC = `a Cluster of ${API_VERSION}, or its spec`;
const LOOKS_LIKE_JSON = /^\s*(\/[/*]|\{\s*["/])/;

const clusterType = z.object({
  apiVersion: z.literal(API_VERSION).optional(),
  kind: z.literal('Cluster').optional(),
});

const wholeCluster = section({
  ...clusterType.shape,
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
  const { value, lineOf } = await parseDocument(readTextFile(path, 'config file'), path);
  const namer =
    (root: string[], whole: string): Namer =>
    (field, spot) =>
      `${field.join('.') || whole} at line ${lineOf([...root, ...spot])} of ${path}`;
  const isWhole = ['apiVersion', 'kind', 'spec'].some((field) => fieldAt(value, [field]) !== undefined);
  const cluster = isWhole ? readCluster(value, namer([], 'the Cluster')) : { spec: value };
  const spec = cluster.spec ?? {};
  const { uid, name } = cluster.metadata ?? {};
  const isStored = uid !== undefined;
  if (!isStored) mendSlips(specSchema, spec);
  return {
    spec,
    nameOf: namer(isWhole ? ['spec'] : [], 'the spec'),
    cluster: uid ?? name,
    isStored,
    ignored: isStored ? dropUnknownFields(spec) : [],
  };
}

/** An upgraded CRD fills in new defaults, and a pod with the old sidecar must still be able to restart. */
export function dropUnknownFields(spec: unknown): string[] {
  return (specSchema.safeParse(spec).error?.issues ?? []).flatMap((issue) => {
    if (issue.code !== 'unrecognized_keys') return [];
    for (const key of issue.keys) Reflect.deleteProperty(fieldAt(spec, issue.path) as object, key);
    return issue.keys.map((key) => [...issue.path, key].join('.'));
  });
}

function readCluster(value: unknown, nameOf: Namer): z.output<typeof wholeCluster> {
  mendSlips(clusterType, value);
  const [wrongType] = clusterType.safeParse(value).error?.issues ?? [];
  if (wrongType) {
    const { path } = wrongType;
    throw new UserError(
      `${nameOf(path, path)} is ${quote(fieldAt(value, path))}; allowed: ${CLUSTER_OR_SPEC}`,
    );
  }
  const { data, error } = wholeCluster.safeParse(value);
  if (error) throw new UserError(explainIssues(error, value, nameOf).join('\n'));
  return data;
}

async function parseDocument(text: string, path: string): Promise<ParsedText> {
  const json = parseJsonText(text);
  // The operator writes JSON, so a pod never pays for the YAML parser.
  const documents = 'value' in json ? [json] : (await loadYaml()).parseYamlText(text);
  if (!Array.isArray(documents)) {
    const { line, cause } = 'cause' in json && LOOKS_LIKE_JSON.test(text) ? json : documents;
    throw new UserError(`line ${line} of ${path} is not YAML or JSON: ${cause}`);
  }
  const [document = { value: {}, lineOf: () => 1 }, second] = documents;
  if (second) {
    throw new UserError(
      `${path} holds several YAML documents, the second at line ${second.lineOf([])}; allowed: ${CLUSTER_OR_SPEC}`,
    );
  }
  // Another encoding does no harm in a comment.
  if (!JSON.stringify(document.value).includes('\uFFFD')) return document;
  const line = text.split('\n').findIndex((words) => /^[^#]*\uFFFD/.test(words)) + 1;
  throw new UserError(`line ${line || 1} of ${path} is not UTF-8; save it as UTF-8`);
}

/** The generated documents that describe an interface, and what would break a user of each. */
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { schemaBreaks, type Direction } from './schema-breaks.ts';

const read = (path: string) => readFileSync(path, 'utf8');

/** A field that is named `description` holds a schema, and stays. */
const withoutProse = (document) =>
  JSON.parse(JSON.stringify(document), (key, value) =>
    ['description', 'summary'].includes(key) && typeof value === 'string' ? undefined : value,
  );

/** By `METHOD path`. */
export function operationsOf({ paths }): Record<string, object> {
  return Object.fromEntries(
    Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => [`${method.toUpperCase()} ${path}`, operation]),
    ),
  );
}

function eachKept(pinned, now, path: string, compare: (old, current, path: string) => string[]): string[] {
  return Object.entries(pinned ?? {}).flatMap(([name, old]) => {
    const place = `${path} ${name}`.trim();
    return now?.[name] ? compare(old, now[name], place) : `${place} is gone`;
  });
}

function contentBreaks(pinned, now, direction: Direction, path: string): string[] {
  return eachKept(pinned?.content, now?.content, path, (old, current, place) =>
    schemaBreaks(old.schema, current.schema, direction, place),
  );
}

/** As the fields of one object. */
function parametersOf({ parameters = [] }) {
  const nameOf = (parameter) => `${parameter.in}.${parameter.name}`;
  return {
    properties: Object.fromEntries(parameters.map((each) => [nameOf(each), each.schema])),
    required: parameters.filter(({ required }) => required).map(nameOf),
  };
}

/** An empty body is read as `{}`, so a new body breaks nobody unless it demands a field. */
function bodyBreaks(old, now, path: string): string[] {
  const schema = now?.content['application/json']?.schema;
  if (!old && schema)
    return schemaBreaks({ type: 'object', additionalProperties: false }, schema, 'input', path);
  return contentBreaks(old, now, 'input', path);
}

export function apiBreaks(pinned, now): string[] {
  return eachKept(pinned, now, '', (old, current, path) => [
    ...schemaBreaks(parametersOf(old), parametersOf(current), 'input', `${path} parameters`),
    ...bodyBreaks(old.requestBody, current.requestBody, `${path} body`),
    ...eachKept(old.responses, current.responses, path, (before, after, place) =>
      contentBreaks(before, after, 'output', place),
    ),
  ]);
}

function namesOfCrd({ group, scope, names, versions }): string[] {
  return [
    `group ${group}`,
    `scope ${scope}`,
    ...Object.entries<string | string[]>(names).flatMap(([kind, given]) =>
      [given].flat().map((name) => `${kind} ${name}`),
    ),
    ...versions.flatMap(({ name, served, subresources = {}, additionalPrinterColumns = [] }) => [
      ...(served ? [`version ${name}`] : []),
      ...Object.keys(subresources).map((subresource) => `${name} subresource ${subresource}`),
      ...additionalPrinterColumns.map((column) => `${name} column ${column.name}`),
    ]),
  ];
}

export function crdBreaks(pinned, now): string[] {
  const schemasOf = ({ versions }) =>
    Object.fromEntries(versions.map(({ name, schema }) => [name, schema.openAPIV3Schema]));
  const kept = namesOfCrd(now);
  return [
    ...namesOfCrd(pinned).flatMap((name) => (kept.includes(name) ? [] : `${name} is gone`)),
    // A status is read by users, and is also an input: the API server checks what the older operator writes.
    ...eachKept(schemasOf(pinned), schemasOf(now), '', (old, current, path) => [
      ...schemaBreaks(old, current, 'input', path),
      ...schemaBreaks(old.properties.status, current.properties.status, 'output', `${path}.status`),
    ]),
  ];
}

/** Helm checks a user's values after it has merged them with the chart's, which supply what is required. */
export function asUsersSeeIt(schema, defaults) {
  if (!schema.properties || defaults === undefined) return schema;
  const fields = Object.entries(schema.properties).map(([name, each]) => [
    name,
    asUsersSeeIt(each, defaults[name]),
  ]);
  const required = schema.required?.filter((name) => defaults[name] === undefined);
  return { ...schema, properties: Object.fromEntries(fields), required };
}

const crd = (plural: string) => ({
  current: () => withoutProse(parse(read(`crds/${plural}.ringside.dev.yaml`)).spec),
  breaks: crdBreaks,
});

/** By the name of the pinned file. */
export const DOCUMENTS = {
  'openapi.json': {
    current: () => withoutProse(operationsOf(JSON.parse(read('docs/reference/openapi.json')))),
    breaks: apiBreaks,
  },
  'crd-clusters.json': crd('clusters'),
  'crd-ledgerentries.json': crd('ledgerentries'),
  'chart-values.json': {
    current: () =>
      withoutProse(
        asUsersSeeIt(
          JSON.parse(read('helm/ringside/values.schema.json')),
          parse(read('helm/ringside/values.yaml')),
        ),
      ),
    breaks: (pinned, now) => schemaBreaks(pinned, now, 'input', 'values'),
  },
};

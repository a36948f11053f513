/** The names that programs use, one fact a line. A later release keeps every line, and may add more. */
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as kubernetes from '../../../operator/cluster/names.ts';
import { CONDITIONS } from '../../../operator/cluster/status-schema.ts';
import { memberOptions } from '../../../sidecar/config/settings.ts';
import { DEFAULT_PORTS } from '../../../sidecar/config/address.ts';
import { ERRORS } from '../../../sidecar/errors/catalogue.ts';
import { clientDeclarations, factsOfClient } from './client.ts';
import { operationsOf } from './documents.ts';

const read = (path: string) => readFileSync(path, 'utf8');

/** Without its comments, which may mention a name that the code has lost. */
function codeIn(...folders: string[]): string {
  return folders
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
    .filter((path) => path.endsWith('.ts'))
    .map((path) => read(path).replace(/^\s*(\/\/|\/?\*).*/gm, ''))
    .join('\n');
}

export function factsOfCommand(command): string[] {
  const name = command.name();
  const demanded = [
    ...command.registeredArguments.filter(({ required }) => required).map(() => 'an argument'),
    ...command.options.filter(({ mandatory }) => mandatory).map(({ long }) => long),
  ];
  return [
    `command ${name} requires ${demanded.join(', ') || 'nothing'}`,
    ...command.registeredArguments.map((_, index) => `command ${name} takes argument ${index + 1}`),
    ...command.options.flatMap(({ long, short, required, defaultValue, argChoices }) => [
      `flag ${name} ${long} takes ${required ? 'a' : 'no'} value`,
      ...(short ? [`flag ${name} ${long} is also ${short}`] : []),
      ...(defaultValue === undefined ? [] : [`flag ${name} ${long} defaults to ${defaultValue}`]),
      ...(argChoices ?? []).map((choice) => `flag ${name} ${long} may be ${choice}`),
    ]),
  ];
}

/** Importing `main.ts` would run it. */
async function commands(): Promise<string[]> {
  const added = Array.from(read('cli/main.ts').matchAll(/(\w+)Command\(\)/g), ([, name]) => name);
  const made = await Promise.all(
    added.map(async (name) => (await import(`../../../cli/${name}.ts`))[`${name}Command`]()),
  );
  return made.flatMap(factsOfCommand);
}

/** From the generated reference, which has the operator's too. */
export function factsOfMetrics(page: string): string[] {
  return page.split(/^## /m).flatMap((section) => {
    const source = section.split('\n', 1)[0].toLowerCase();
    return [...section.matchAll(/^\| `(\w+)` \| (\w+) \|([^|]*)\|/gm)].flatMap(([, name, type, labels]) => [
      `metric ${source} ${name} is a ${type}`,
      ...(labels.match(/\w+/g) ?? []).map((label) => `metric ${source} ${name} has the label ${label}`),
    ]);
  });
}

/** OpenAPI has no schema for events, so each stream's description begins a sentence with each. */
function events(): string[] {
  const operations = operationsOf(JSON.parse(read('docs/reference/openapi.json')));
  return Object.entries(operations).flatMap(([route, { responses }]) => {
    const { description, content } = responses[200] ?? {};
    const names = content?.['text/event-stream'] ? description.match(/(?<=(^|\. |` and )`)\w+(?=`)/g) : [];
    return (names ?? []).map((name) => `event ${route} ${name}`);
  });
}

/** Those that the manual names and the code uses. */
function headers(): string[] {
  const manual = readdirSync('docs').flatMap((name) =>
    name.endsWith('.md') ? read(join('docs', name)) : [],
  );
  const used = new Set(
    codeIn('sidecar')
      .toLowerCase()
      .match(/ringside(-[a-z]+)+/g),
  );
  const named = manual.join().match(/Ringside(-[A-Z][a-z]+)+/g);
  return named.filter((name) => used.has(name.toLowerCase())).map((name) => `header ${name}`);
}

function variables(): string[] {
  const spelt = codeIn('cli', 'client').match(/RINGSIDE_[A-Z_]*[A-Z]/g);
  return [...memberOptions().map(({ variable }) => variable), ...spelt].map((name) => `variable ${name}`);
}

function kubernetesNames(): string[] {
  const { ANNOTATIONS, ROTATE_ANNOTATION, CLUSTER_LABEL, BUDGET_LABEL, SIDECAR_CONTAINER } = kubernetes;
  return [
    ...Object.values(ANNOTATIONS).map((name) => `annotation of a pod ${name}`),
    `annotation of a Cluster ${ROTATE_ANNOTATION}`,
    ...[CLUSTER_LABEL, BUDGET_LABEL].map((name) => `label ${name}`),
    `container ${SIDECAR_CONTAINER}`,
    ...codeIn('operator/injection')
      .match(/(?<=name: ')ring-\w+/g)
      .map((name) => `container port ${name}`),
    ...[kubernetes.KEYRING_FILE, kubernetes.ROTATION_FILE, kubernetes.CONFIG_FILE].map(
      (file) => `Secret ${kubernetes.ownedName('NAME')} has ${file}`,
    ),
    ...Object.keys(CONDITIONS).map((type) => `condition ${type}`),
  ];
}

export async function currentNames(): Promise<string[]> {
  const facts = [
    ...(await commands()),
    ...variables(),
    ...headers(),
    ...events(),
    ...Object.entries(ERRORS).map(([code, { status }]) => `error ${code} has the status ${status}`),
    ...Object.entries(DEFAULT_PORTS).map(([name, port]) => `port ${name} is ${port}`),
    ...factsOfMetrics(read('docs/reference/metrics.md')),
    ...kubernetesNames(),
    ...factsOfClient(clientDeclarations()),
  ];
  return [...new Set(facts)].sort();
}

export function lostNames(pinned: string[], now: string[]): string[] {
  return pinned.filter((fact) => !now.includes(fact));
}

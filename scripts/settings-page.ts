import * as z from 'zod';
import { celRulesOf } from '../sidecar/config/cel-rules.ts';
import { GOSSIP_PROFILES } from '../sidecar/config/gossip.ts';
import { memberOptions } from '../sidecar/config/settings.ts';
import { specSchema } from '../sidecar/config/spec.ts';
import { code, page, table } from './markdown.ts';

type JsonSchema = z.core.JSONSchema.JSONSchema;

export function settingsPage(): string {
  const flags = memberOptions().map(({ flag, argument, variable, description }) => [
    code(`${flag} ${argument}`),
    code(variable),
    description,
  ]);
  const fields = leavesOf('', z.toJSONSchema(specSchema, { io: 'input' })).map(([path, field]) => [
    code(path),
    defaultOf(path, field),
    allowedOf(field),
    field.description ?? '',
  ]);
  return page(
    'Settings',
    "Flags override variables, which override the config file. An empty variable is ignored, and so is one that Kubernetes made for a Service (`tcp://…`). Spaces or quotes around a variable's value are dropped, and a name that is nearly one of these gets a warning. `--seeds` and `--rings` may be repeated.",
    '## Flags of `ringside sidecar`',
    table(['Flag', 'Variable', 'Meaning'], flags),
    "## A Cluster's spec, and the config file",
    "The file is YAML or JSON, and holds a spec or a whole Cluster. Every field is optional, and an unknown one is an error. A member reads it when it starts; only `encryption.cipher` and `sidecar.logLevel` follow the file after that. [Operations](../operations.md#changing-a-cluster) says when each field applies on Kubernetes. Durations are written `250ms`, `30s` or `1h30m`. Gossip's defaults are those of the profiles `lan`, `wan` and `local`.",
    table(['Field', 'Default', 'Allowed', 'Meaning'], fields),
    '## How files are read',
    "A config file, a keyring, a seeds file and etcd's files may be UTF-8, or UTF-16 with a byte-order mark, with any line ends. JSON may have `//` and `/* */` comments and trailing commas. Spaces around a value are dropped, except in etcd's `password`. In a config file, numbers and booleans may be quoted, a word from a fixed list may be in any letter case, and a section may be empty; in a Cluster that you apply, the API server refuses such quotes and such case. Anything else is refused with its line, and a misspelt field with the nearest right one.",
  );
}

function leavesOf(path: string, node: JsonSchema): [string, JsonSchema][] {
  const { items, properties } = node;
  if (typeof items === 'object' && !Array.isArray(items) && items.properties)
    return [[path, node], ...leavesOf(`${path}[]`, items)];
  if (!properties) return [[path, node]];
  return Object.entries(properties).flatMap(([name, child]) =>
    typeof child === 'object' ? leavesOf(path ? `${path}.${name}` : name, child) : [],
  );
}

function defaultOf(path: string, field: JsonSchema): string {
  const byProfile = Object.values(GOSSIP_PROFILES).flatMap((profile) =>
    Object.entries(profile).flatMap(([name, value]) => (`gossip.${name}` === path ? String(value) : [])),
  );
  if (byProfile.length > 0)
    return (new Set(byProfile).size === 1 ? byProfile.slice(0, 1) : byProfile).map(code).join(', ');
  if (field.default === undefined) return '';
  return code(typeof field.default === 'string' ? field.default : JSON.stringify(field.default));
}

function allowedOf(field: JsonSchema): string {
  if (field.enum) return field.enum.map((value) => code(String(value))).join(', ');
  if (field.minimum !== undefined) return `${field.minimum} to ${field.maximum}`;
  if (field.maxItems !== undefined) return `a list of at most ${field.maxItems}`;
  const range = celRulesOf(field).find(({ message }) => message.startsWith('must be from '));
  if (range) return range.message.slice('must be from '.length);
  return field.type === 'string' ? 'text' : String(field.type);
}

import { hostname } from 'node:os';
import type * as z from 'zod';
import { didYouMean } from '../errors/nearest.ts';
import { quote } from '../errors/quote.ts';
import { UserError } from '../errors/user-error.ts';
import { DEFAULT_PORTS, addressOfUrl } from './address.ts';
import { readConfigFile, type ConfigFile } from './config-file.ts';
import { explainIssues } from './explain.ts';
import { ringNames } from './rings.ts';
import { memberOptions, memberSchema, settingsSchema } from './settings.ts';
import { mendSlips } from './slips.ts';
import { specSchema, type Spec } from './spec.ts';
import { misspeltVariables, variableValue } from './variables.ts';

type Parsed = z.output<typeof settingsSchema>;
type Texts = Record<string, string | undefined>;

export type Settings = Parsed &
  Required<Pick<Parsed, 'name' | 'cluster' | 'logLevel'>> & {
    /** For the log: misspelt variables, and what was left out of a stored Cluster or because of it. */
    ignored: string[];
    /** Whether a flag or a variable overrides the config file's level. */
    isLogLevelFixed: boolean;
  };

const NO_FILE: ConfigFile = { spec: {}, nameOf: (path) => path.join('.'), isStored: false, ignored: [] };

/** Flags override variables, which override the config file. Throws a UserError that lists each fault. */
export async function loadSettings(flags: Texts, environment: Texts): Promise<Settings> {
  const given: Texts = {};
  const sources = new Map<PropertyKey | undefined, string>();
  for (const { key, flag, variable } of memberOptions()) {
    const inherited = flags[key] === undefined ? variableValue(key, environment[variable]) : undefined;
    given[key] = flags[key]?.trim() ?? inherited;
    sources.set(key, inherited === undefined ? flag : variable);
  }
  // Every later message would quote it as a path.
  if (given.keyring?.includes('"secret"'))
    throw new UserError(`${sources.get('keyring')} is the text of a keyring; allowed: the path of its file`);
  const file = given.config ? await readConfigFile(given.config) : NO_FILE;
  if (given.cluster === undefined) sources.set('cluster', `the metadata in ${given.config}`);
  const misspelt = misspeltVariables(environment);

  mendSlips(memberSchema, given);
  const input = { ...given, cluster: given.cluster ?? file.cluster, spec: file.spec };
  const nameOf = (path: PropertyKey[], spot = path): string =>
    sources.get(path[0]) ?? file.nameOf(path.slice(1), spot.slice(1));
  const result = settingsSchema.safeParse(input);
  if (!result.success) {
    const faults = explainIssues(result.error, input, nameOf);
    throw new UserError([...faults, ...misspelt.map((what) => `ignoring ${what}`)].join('\n'));
  }
  const declared = ringNames(result.data.spec);
  const strays = result.data.rings.filter((ring) => !declared.includes(ring));
  // A pod's rings are fixed when it is made, and its Cluster may have lost one since.
  const [stray] = strays;
  if (stray !== undefined && !file.isStored) {
    throw new UserError(
      `${nameOf(['rings'])} names ${quote(stray)}${didYouMean(stray, declared)}; allowed: the rings of the config file (${declared.join(', ')})`,
    );
  }
  const settings = {
    ...withDefaults({ ...result.data, rings: result.data.rings.filter((ring) => declared.includes(ring)) }),
    ignored: [
      ...misspelt,
      ...file.ignored.map((field) => `the unknown field ${field}`),
      ...strays.map((ring) => `the undeclared ring ${ring}`),
    ],
  };
  checkPorts(settings, nameOf);
  return settings;
}

/** Reads the config file alone. */
export async function loadSpec(path: string): Promise<Spec> {
  const { spec, nameOf } = await readConfigFile(path);
  const result = specSchema.safeParse(spec);
  if (result.success) return result.data;
  throw new UserError(explainIssues(result.error, spec, nameOf).join('\n'));
}

function checkPorts(settings: Settings, nameOf: (path: PropertyKey[]) => string): void {
  const app = settings.app === undefined ? undefined : addressOfUrl(settings.app);
  const isAppHere = app && ['127.0.0.1', 'localhost', '::1', settings.bind].includes(app.host);
  const portKeys = [
    'apiPort',
    'peerPort',
    'metricsPort',
    ...(settings.spec.ingress ? ['ingressPort' as const] : []),
  ] as const;
  for (const key of portKeys) {
    if (isAppHere && app.port === settings[key]) {
      throw new UserError(
        `the app's port and ${nameOf([key])} are both ${app.port}; allowed: a port of its own for each`,
      );
    }
    const twin = portKeys.find((other) => other !== key && settings[other] === settings[key]);
    if (twin) {
      throw new UserError(
        `${nameOf([key])} and ${nameOf([twin])} are both ${settings[key]}; allowed: a port of its own for each`,
      );
    }
  }
}

function withDefaults(settings: Parsed): Omit<Settings, 'ignored'> {
  const { spec, peerPort } = settings;
  // A client is some other workload, and gets no requests.
  const appPort = settings.rings.length > 0 ? spec.app.port : undefined;
  const host = hostname().replace(/[^\w.-]/g, '-');
  return {
    ...settings,
    // Several members on one machine must not share a name.
    name: settings.name ?? (peerPort === DEFAULT_PORTS.peer ? host : `${host}-${peerPort}`),
    cluster: settings.cluster ?? 'default',
    logLevel: settings.logLevel ?? spec.sidecar.logLevel,
    isLogLevelFixed: settings.logLevel !== undefined,
    app: settings.app ?? (appPort === undefined ? undefined : `http://127.0.0.1:${appPort}`),
  };
}

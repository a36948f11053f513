/** The one file that knows @kubernetes/client-node, which finds the API server and signs requests in. */
import { readFileSync, statSync } from 'node:fs';
import type { RequestOptions } from 'node:https';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { KubeConfig } from '@kubernetes/client-node';
import { parse } from 'yaml';
import * as z from 'zod';
import { UserError, messageOf } from '../../sidecar/errors/user-error.ts';

const tokenFilesSchema = z.object({
  users: z
    .array(z.object({ name: z.string(), user: z.object({ tokenFile: z.string().optional() }).nullish() }))
    .nullish(),
});

export class Credentials {
  /** With no trailing slash. */
  readonly server: string;
  readonly isProxied: boolean;
  readonly #load: () => KubeConfig;
  #config: KubeConfig | undefined;

  /** From KUBECONFIG, ~/.kube/config or the pod's service account, in that order. */
  static fromEnvironment(): Credentials {
    return new Credentials(() => {
      try {
        return loadAsKubectlDoes();
      } catch (error) {
        // Later lines quote the file, which holds credentials.
        throw new UserError(`cannot read the kubeconfig: ${messageOf(error).replace(/\n.*/s, '')}`);
      }
    });
  }

  constructor(load: () => KubeConfig) {
    this.#load = load;
    this.#config = load();
    const cluster = this.#config.getCurrentCluster();
    // Having found nothing, the library guesses http://localhost:8080.
    if (!cluster?.server.startsWith('https:')) {
      throw new UserError('found no https:// Kubernetes API server; run in a pod, or set KUBECONFIG');
    }
    this.server = cluster.server.replace(/\/$/, '');
    this.isProxied = Boolean(cluster.proxyUrl);
  }

  async applyTo(options: RequestOptions): Promise<void> {
    await (this.#config ??= this.#load()).applyToHTTPSOptions(options);
    // The library keeps the line break at the end of a token's file, which no header can hold.
    const { headers = {} } = options;
    if ('Authorization' in headers) headers.Authorization = String(headers.Authorization).trim();
  }

  /** They were refused. The library would keep a token for a minute after its file had changed. */
  forget(): void {
    this.#config = undefined;
  }
}

/**
 * Of several files, the first to set a thing wins, and one that is missing or empty is passed over. The
 * library would take the last one's context, and so another cluster than kubectl's, and refuse a repeated name.
 */
function loadAsKubectlDoes(): KubeConfig {
  const paths = process.env.KUBECONFIG
    ? process.env.KUBECONFIG.split(delimiter)
    : [join(homedir(), '.kube', 'config')];
  const files = paths.filter((path) => path && statSync(path, { throwIfNoEntry: false })?.size).map(loadFile);
  const config = new KubeConfig();
  if (files.length === 0) {
    config.loadFromDefault();
    return config;
  }
  config.loadFromOptions({
    clusters: files.flatMap(({ clusters }) => clusters),
    users: files.flatMap(({ users }) => users),
    contexts: files.flatMap(({ contexts }) => contexts),
    currentContext: files.find(({ currentContext }) => currentContext)?.currentContext,
  });
  return config;
}

function loadFile(path: string): KubeConfig {
  const config = new KubeConfig();
  config.loadFromFile(path);
  // The library does not know `tokenFile`, and would send no token at all.
  const users = tokenFilesSchema.safeParse(parse(readFileSync(path, 'utf8'), { logLevel: 'error' })).data
    ?.users;
  config.users = config.users.map((user) => {
    const file = users?.find(({ name }) => name === user.name)?.user?.tokenFile;
    if (!file) return user;
    return {
      ...user,
      authProvider: { name: 'tokenFile', config: { tokenFile: resolve(dirname(path), file) } },
    };
  });
  return config;
}

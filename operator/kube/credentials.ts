/** The one file that knows @kubernetes/client-node, which finds the API server and signs requests in. */
import type { RequestOptions } from 'node:https';
import { KubeConfig } from '@kubernetes/client-node';
import { UserError, messageOf } from '../../sidecar/errors/user-error.ts';

export class Credentials {
  /** With no trailing slash. */
  readonly server: string;
  readonly isProxied: boolean;
  readonly #load: () => KubeConfig;
  #config: KubeConfig | undefined;

  /** From KUBECONFIG, ~/.kube/config or the pod's service account, in that order. */
  static fromEnvironment(): Credentials {
    return new Credentials(() => {
      const config = new KubeConfig();
      try {
        config.loadFromDefault();
      } catch (error) {
        // Later lines quote the file, which holds credentials.
        throw new UserError(`cannot read the kubeconfig: ${messageOf(error).replace(/\n.*/s, '')}`);
      }
      return config;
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

  applyTo(options: RequestOptions): Promise<void> {
    return (this.#config ??= this.#load()).applyToHTTPSOptions(options);
  }

  /** They were refused. The library would keep a token for a minute after its file had changed. */
  forget(): void {
    this.#config = undefined;
  }
}

/** A Prometheus on this machine. It goes through `kubectl proxy`, so pod addresses need not be routable. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { Process } from '../../support/process.ts';
import { metaLabel } from './pod-discovery.ts';

const START = { timeout: 30_000, interval: 100 };

/** Lets loopback read the metrics of pods, and nothing else. */
export class PodProxy extends Process {
  readonly address: string;

  constructor(port: number) {
    const paths = '^/api/v1/namespaces/[^/]+/pods/[^/]+/proxy/metrics$';
    super(['kubectl', 'proxy', `--port=${port}`, `--accept-paths=${paths}`, '--reject-methods=^[^G]']);
    this.address = `127.0.0.1:${port}`;
  }

  whenListening() {
    return vi.waitFor(() => expect(this.stdout, this.stderr).toContain(this.address), START);
  }

  /** The same scrape config, with its scrapes sent through here. Labels are unchanged. */
  carry(config) {
    const detour = [
      { source_labels: ['__address__'], target_label: 'instance' },
      { target_label: '__address__', replacement: this.address },
      {
        source_labels: ['namespace', 'pod_name', 'pod_container_port_number'].map(metaLabel),
        regex: '(.+);(.+);(.+)',
        target_label: '__metrics_path__',
        replacement: '/api/v1/namespaces/$1/pods/$2:$3/proxy/metrics',
      },
    ];
    return { ...config, relabel_configs: [...config.relabel_configs, ...detour] };
  }
}

export class Prometheus {
  readonly #folder = mkdtempSync(join(tmpdir(), 'ringside-prometheus-'));
  readonly #url: string;
  readonly #process: Process;

  constructor(port: number, scrapeConfigs: object[], ruleGroups: object[] = []) {
    const config = {
      global: { scrape_interval: '1s', evaluation_interval: '1s' },
      rule_files: ['rules.yaml'],
      scrape_configs: scrapeConfigs,
    };
    writeFileSync(join(this.#folder, 'rules.yaml'), JSON.stringify({ groups: ruleGroups }));
    writeFileSync(join(this.#folder, 'config.yaml'), JSON.stringify(config));
    this.#url = `http://127.0.0.1:${port}`;
    this.#process = new Process([
      'prometheus',
      `--config.file=${join(this.#folder, 'config.yaml')}`,
      `--storage.tsdb.path=${join(this.#folder, 'data')}`,
      `--web.listen-address=127.0.0.1:${port}`,
    ]);
  }

  /** The `data` of a call to its API that must succeed. */
  async get(path: string, parameters: Record<string, string> = {}) {
    if (!this.#process.isRunning) throw new Error(`Prometheus has exited: ${this.#process.stderr}`);
    const reply = await fetch(`${this.#url}/api/v1/${path}?${new URLSearchParams(parameters)}`);
    const text = await reply.text();
    if (!reply.ok) throw new Error(`${path} ${JSON.stringify(parameters)} got ${reply.status}: ${text}`);
    return JSON.parse(text).data;
  }

  async query(query: string): Promise<{ labels: Record<string, string>; value: number }[]> {
    const { result } = await this.get('query', { query });
    return result.map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }));
  }

  async stop() {
    await this.#process.end();
    rmSync(this.#folder, { recursive: true, force: true });
  }
}

/** An operator process of the test's own, which reaches the real API server through a relay that can fail. */
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { request, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { issueCertificate } from '../../../operator/webhook/certificate.ts';
import { bundle } from '../../../scripts/bundle.ts';
import { claimPorts } from '../../support/ports.ts';
import { Process } from '../../support/process.ts';
import { IMAGE } from './release.ts';

export class ApiRelay {
  /** Returns true if it has answered in the API server's place. */
  intercept: (request: IncomingMessage, response: ServerResponse) => unknown = () => false;
  /** Called when the API server has answered, before the operator can hear of it. */
  onAnswer: (request: IncomingMessage, status: number) => void = () => {};
  readonly #folder = mkdtempSync(join(tmpdir(), 'ringside-relay-'));
  readonly #processes: Process[] = [];
  readonly #sockets = new Set<any>();
  readonly #silenced = new WeakSet();
  #token = '';
  #server;
  #ports;

  async open(): Promise<void> {
    this.#ports = await claimPorts();
    writeFileSync(this.#path('package.json'), '{"type": "module"}');
    await bundle(this.#path('dist'));
    const socketPath = this.#path('api.sock');
    const proxy = this.#spawn(['kubectl', 'proxy', `--unix-socket=${socketPath}`]);
    await vi.waitFor(() => expect(proxy.stdout).toContain('Starting to serve'), { timeout: 30_000 });

    const { ca, cert, key } = await issueCertificate('api.test', Date.now(), 3_600_000);
    this.#server = createServer({ cert, key, keepAliveTimeout: 0 }, (incoming, response) =>
      this.#relay(socketPath, incoming, response),
    );
    this.#server.on('secureConnection', (socket) =>
      this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket))),
    );
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    this.changeToken();
    const server = `https://127.0.0.1:${this.#server.address().port}`;
    const config = {
      'current-context': 'test',
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
      clusters: [
        {
          name: 'test',
          cluster: { server, 'certificate-authority-data': btoa(ca), 'tls-server-name': 'api.test' },
        },
      ],
      // As in a pod.
      users: [
        {
          name: 'test',
          user: { 'auth-provider': { name: 'tokenFile', config: { tokenFile: this.#path('token') } } },
        },
      ],
    };
    writeFileSync(this.#path('kubeconfig'), JSON.stringify(config));
  }

  /** It serves `namespace` alone, and keeps its Lease there. */
  startOperator(namespace: string): Process {
    const flags = [`--sidecar-image=${IMAGE}`, `--namespace=${namespace}`, `--watch-namespaces=${namespace}`];
    const command = [process.execPath, this.#path('dist/ringside.js'), 'operator', '--no-webhook', ...flags];
    return this.#spawn([...command, `--metrics-port=${this.#ports.take()}`], {
      KUBECONFIG: this.#path('kubeconfig'),
    });
  }

  /** The old one is refused from now on. */
  changeToken(): void {
    this.#token = String(Math.random());
    writeFileSync(this.#path('token'), this.#token);
  }

  resetConnections(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** The open connections stay open, and never carry another answer. */
  silenceConnections(): void {
    for (const socket of this.#sockets) this.#silenced.add(socket);
  }

  async close(): Promise<void> {
    await Promise.all(this.#processes.map((each) => each.end()));
    this.#server.close();
    this.resetConnections();
    this.#ports.release();
    rmSync(this.#folder, { recursive: true });
  }

  #relay(socketPath: string, incoming: IncomingMessage, response: ServerResponse): void {
    const {
      method,
      url: path,
      socket,
      headers: { authorization, ...headers },
    } = incoming;
    if (this.#silenced.has(socket) || this.intercept(incoming, response)) return;
    if (authorization !== `Bearer ${this.#token}`) return void response.writeHead(401).end('{}');
    const upstream = request(
      { socketPath, method, path, headers: { ...headers, host: 'localhost' } },
      (answer) => {
        this.onAnswer(incoming, answer.statusCode);
        response.writeHead(answer.statusCode).flushHeaders();
        answer.on('data', (chunk) => this.#silenced.has(socket) || response.write(chunk));
        answer.on('end', () => this.#silenced.has(socket) || response.end()).on('error', () => {});
      },
    );
    incoming.pipe(upstream.on('error', () => response.destroy()));
    response.on('close', () => upstream.destroy());
  }

  #spawn(command: string[], env = {}): Process {
    const started = new Process(command, { env });
    this.#processes.push(started);
    return started;
  }

  #path(name: string): string {
    return join(this.#folder, name);
  }
}

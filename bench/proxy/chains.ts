/** Two hops to one app, by each system. Every hop is one process with one thread. */
import { execFileSync, type ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { untilOpen, untilOwners, type Flags, type Rig } from '../rig.ts';

export interface Chain {
  name: string;
  port: number;
  /** The caller's, and then the app's. */
  hops: ChildProcess[];
}

/** The first member is a client, so that every key is at the other. */
export async function ringside(rig: Rig, appPort: number, flags: Flags = {}): Promise<Chain> {
  const owner = rig.sidecar({ ...flags, app: `http://127.0.0.1:${appPort}` });
  const caller = rig.sidecar({ ...flags, rings: '', seeds: owner.seed });
  await untilOwners(caller, 1);
  return { name: 'Ringside', port: caller.port, hops: [caller.process, owner.process] };
}

export async function haproxy(rig: Rig, appPort: number): Promise<Chain> {
  const [key, certificate] = [join(rig.folder, 'key.pem'), join(rig.folder, 'certificate.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=bench'.split(' ');
  execFileSync('openssl', [...request, '-keyout', key, '-out', certificate], { stdio: 'ignore' });
  const both = rig.write('haproxy.pem', readFileSync(key, 'utf8') + readFileSync(certificate, 'utf8'));
  const hop = async (port: number, bind: string, server: string): Promise<ChildProcess> => {
    const config = `global
      nbthread 1
      maxconn 4000
    listen hop
      mode http
      timeout connect 5s
      timeout client 60s
      timeout server 60s
      http-reuse always
      bind 127.0.0.1:${port} ${bind}
      server next 127.0.0.1:${server}\n`;
    const child = rig.spawn('haproxy', ['-db', '-q', '-f', rig.write(`haproxy-${port}.cfg`, config)]);
    await untilOpen(port);
    return child;
  };
  const [outer, inner] = [rig.port(), rig.port()];
  const hops = [
    await hop(outer, '', `${inner} ssl verify none`),
    await hop(inner, `ssl crt ${both}`, `${appPort}`),
  ];
  return { name: 'HAProxy', port: outer, hops };
}

/** Without encryption between the hops, which favours it. */
export async function replyFrom(rig: Rig, appPort: number): Promise<Chain> {
  const inner = await rig.serve('reply-from', appPort);
  const outer = await rig.serve('reply-from', inner.port);
  return { name: 'reply-from', port: outer.port, hops: [outer.process, inner.process] };
}

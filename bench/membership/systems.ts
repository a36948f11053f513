/** How to start each of the two systems, and how to read its log. Both run `lan`, encrypted. */
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod';
import { bundle } from '../../scripts/bundle.ts';
import { formatKeyring, generateKeyring } from '../../sidecar/crypto/keyring.ts';

export type State = 'alive' | 'dead' | 'left';

/** `joining` is logged just before the first connection; `atMs` is Unix time, if the line has one. */
export type LogEvent = { type: 'joining'; atMs?: number } | { type: 'member'; name: string; state: State };

export interface Place {
  name: string;
  host: string;
  /** The peer port. The next two are free too. */
  port: number;
}

export interface System {
  name: 'Ringside' | 'Serf';
  leaveSignal: NodeJS.Signals;
  command(place: Place, seed: Place | undefined): string[];
  read(line: string): LogEvent | undefined;
}

const ringsideLine = z.object({
  time: z.string(),
  msg: z.string(),
  peer: z.string().optional(),
  state: z.enum(['alive', 'suspect', 'dead', 'left']).optional(),
});

/** Bundles the current source into `folder`. */
export async function ringside(folder: string): Promise<System> {
  const keyring = join(folder, 'keyring.json');
  writeFileSync(keyring, formatKeyring(generateKeyring()));
  writeFileSync(join(folder, 'package.json'), '{"type": "module"}');
  await bundle(join(folder, 'dist'));
  return {
    name: 'Ringside',
    leaveSignal: 'SIGTERM',
    command: ({ name, host, port }, seed) => [
      process.execPath,
      join(folder, 'dist', 'ringside.js'),
      'sidecar',
      `--name=${name}`,
      `--keyring=${keyring}`,
      `--bind=${host}`,
      `--peer-port=${port}`,
      `--api-port=${port + 1}`,
      `--metrics-port=${port + 2}`,
      ...(seed ? [`--seeds=${seed.host}:${seed.port}`] : []),
    ],
    read(line) {
      const { time, msg, peer, state } = ringsideLine.parse(JSON.parse(line));
      if (msg === 'listening') return { type: 'joining', atMs: Date.parse(time) };
      if (!peer || !state) return undefined;
      return { type: 'member', name: peer, state: state === 'suspect' ? 'alive' : state };
    },
  };
}

const SERF_STATES: Record<string, State> = { Join: 'alive', Failed: 'dead', Leave: 'left' };

export function serf(): System {
  const key = randomBytes(32).toString('base64');
  return {
    name: 'Serf',
    leaveSignal: 'SIGINT',
    command: ({ name, host, port }, seed) => [
      'serf',
      'agent',
      '-profile=lan',
      `-encrypt=${key}`,
      `-node=${name}`,
      `-bind=${host}:${port}`,
      `-rpc-addr=127.0.0.1:${port + 1}`,
      ...(seed ? [`-join=${seed.host}:${seed.port}`] : []),
    ],
    read(line) {
      if (line.includes('Joining cluster')) return { type: 'joining' };
      const [, event = '', name] = /EventMember([A-Z][a-z]+).*?: (\S+)/.exec(line) ?? [];
      const state = SERF_STATES[event];
      return name && state ? { type: 'member', name, state } : undefined;
    },
  };
}

/** For tests that need to be on the network of the one node, as root. Elsewhere they are skipped. */
import { execFileSync } from 'node:child_process';
import { networkInterfaces } from 'node:os';
import { run } from './commands.ts';

const QUERY = '--output=jsonpath={.items[*].status.addresses[?(@.type=="InternalIP")].address}';

export const NODE_ADDRESS = execFileSync('kubectl', ['get', 'nodes', QUERY], { encoding: 'utf8' });

export const IS_ON_THE_NODE =
  process.getuid?.() === 0 &&
  Object.values(networkInterfaces())
    .flat()
    .some((own) => own?.address === NODE_ADDRESS);

/** Runs `action` while what `from` sends to `to`, and the reverse, is dropped. */
export async function withTrafficDropped(
  from: string,
  to: string[],
  protocol: 'udp' | 'all',
  action: () => Promise<void>,
) {
  const dropping = (source: string, destination: string) => [
    'FORWARD',
    '-s',
    source,
    '-d',
    destination,
    '-p',
    protocol,
    '-j',
    'DROP',
  ];
  const rules = [dropping(from, to.join()), dropping(to.join(), from)];
  for (const rule of rules) await run('iptables', ['-w', '-I', ...rule]);
  try {
    await action();
  } finally {
    for (const rule of rules) await run('iptables', ['-w', '-D', ...rule]);
  }
}

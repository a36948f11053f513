import { once, type EventEmitter } from 'node:events';
import type { Server } from 'node:net';
import { formatAddress, type HostPort } from '../config/address.ts';
import { UserError, codeOf, messageOf } from '../errors/user-error.ts';

/** `setting` is what the user would change if the address is taken, such as `--api-port`. */
export function listen(server: Server, address: HostPort, setting: string): Promise<void> {
  return whenListening(server.listen(address), address, setting);
}

export async function whenListening(socket: EventEmitter, address: HostPort, setting: string): Promise<void> {
  try {
    await once(socket, 'listening');
  } catch (error) {
    const causes: Record<string, string> = {
      EADDRINUSE: `another program has that port; stop it, or change ${setting}`,
      EACCES: `this user may not use that port; change ${setting}`,
      EADDRNOTAVAIL: 'this machine has no such address; change --bind',
    };
    const cause = causes[codeOf(error) ?? ''] ?? messageOf(error);
    throw new UserError(`cannot listen on ${formatAddress(address)}: ${cause}`);
  }
}

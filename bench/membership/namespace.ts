import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';

/** `ip` and `nft` are often outside an ordinary user's path. */
const ENV = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };

/** A private Linux network namespace, made without root. It lasts until it is closed or this process ends. */
export class Namespace {
  readonly #holder: ChildProcess;

  private constructor(holder: ChildProcess) {
    this.#holder = holder;
  }

  /** One made `beside` another can be wired to it. Throws, with the reason, where the system allows none. */
  static async create(beside?: Namespace): Promise<Namespace> {
    const [program = '', ...args] = beside ? [...beside.prefix, 'unshare', '-n'] : ['unshare', '-rn'];
    const holder = spawn(program, [...args, 'sh', '-c', 'ip link set lo up && echo && exec cat'], {
      env: ENV,
    });
    let complaint = '';
    holder.stderr.on('data', (text) => (complaint += String(text)));
    const isUp = await Promise.race([
      once(holder.stdout, 'data').then(() => true),
      once(holder, 'close').then(() => false),
    ]);
    if (!isUp) throw new Error(`cannot make a network namespace: ${complaint.trim()}`);
    return new Namespace(holder);
  }

  /** Goes before a command that is to run inside. It execs, so signals reach the command. */
  get prefix(): string[] {
    return ['nsenter', `--target=${this.#holder.pid}`, '--user', '--net', '--preserve-credentials'];
  }

  /** All that its processes have sent over IPv4, IP headers included. */
  get sentBytes(): number {
    const [names = [], values = []] = readFileSync(`/proc/${this.#holder.pid}/net/netstat`, 'utf8')
      .split('\n')
      .filter((line) => line.startsWith('IpExt:'))
      .map((line) => line.split(' '));
    return Number(values[names.indexOf('OutOctets')]);
  }

  run(script: string): void {
    const [program = '', ...args] = this.prefix;
    execFileSync(program, [...args, 'sh', '-ec', script], { env: ENV });
  }

  /** Joins two namespaces by an interface named `wire` in each, with these addresses in CIDR form. */
  wire(other: Namespace, ownAddress: string, otherAddress: string): void {
    const raise = (address: string): string =>
      `ip address add ${address} dev wire ${address.includes(':') ? 'nodad' : ''}; ip link set wire up`;
    this.run(`ip link add wire type veth peer name wire netns ${other.#holder.pid}; ${raise(ownAddress)}`);
    other.run(raise(otherAddress));
  }

  close(): void {
    this.#holder.kill('SIGKILL');
  }
}

import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SelfDescription } from '../../sidecar/api/member-routes.ts';
import type { MembersDescription } from '../../sidecar/api/views.ts';
import { formatKeyring, generateKeyring } from '../../sidecar/crypto/keyring.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';
import { ask } from '../ask.ts';
import { formatTable } from '../table.ts';
import { Child } from './child.ts';
import type { ClusterPlan, PlannedMember } from './plan.ts';

const POLL_MS = 50;
/** npm passes on a Ctrl-C that this process has already had. A later one is the user's. */
const ECHO_MS = 1000;
/** More than a sidecar needs to leave, once it has handed off its keys. */
const STOP_MS = 15_000;
/** After this long, `dev` says what it is waiting for. */
const PATIENCE_MS = 10_000;

/** Runs the members and their apps until a signal. Once all are up, it outlives any of them. */
export async function runCluster(plan: ClusterPlan): Promise<void> {
  const stopping = new AbortController();
  let signalledAtMs = Infinity;
  const onSignal = (): void => {
    if (performance.now() - signalledAtMs > ECHO_MS) for (const child of [...sidecars, ...apps]) child.kill();
    signalledAtMs = Math.min(signalledAtMs, performance.now());
    stopping.abort();
  };
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, onSignal);
  process.stdout.on('error', () => stopping.abort());
  const folder = await mkdtemp(join(tmpdir(), 'ringside-dev-'));
  const sidecars: Child[] = [];
  const apps: Child[] = [];
  let fault: string | undefined;
  let isUp = false;
  const watch = (child: Child): Child => {
    void child.ended.then((how) => {
      if (stopping.signal.aborted) return;
      if (isUp) return console.log(`${child.label} ${how}`);
      fault = `${child.label} ${how}`;
      stopping.abort();
    });
    return child;
  };
  /** Resolves to false if a signal or a fault came first. */
  const until = async (
    findFault: (member: PlannedMember) => Promise<string | undefined>,
  ): Promise<boolean> => {
    let tellAtMs = performance.now() + PATIENCE_MS;
    for (const member of plan.members) {
      for (let why; !stopping.signal.aborted && (why = await findFault(member)); await sleep(POLL_MS)) {
        if (performance.now() < tellAtMs) continue;
        console.log(`Waiting for ${member.name}: ${why}`);
        tellAtMs = Infinity;
      }
    }
    return !stopping.signal.aborted;
  };

  try {
    const keyring = join(folder, 'keyring.json');
    await writeFile(keyring, formatKeyring(generateKeyring()), { mode: 0o600 });
    const shared = [
      `--keyring=${keyring}`,
      ...(plan.needsLedger ? [`--ledger-dir=${join(folder, 'ledger')}`] : []),
    ];
    sidecars.push(...plan.members.map((member) => watch(startSidecar(member, shared, stopping.signal))));
    // As in a pod, an app starts once its sidecar answers.
    if (plan.app.length > 0 && (await until(whyNotListening))) {
      apps.push(...plan.members.map((member) => watch(startApp(member, plan.app))));
    }
    isUp = await until((member) => whyNotSettled(member, plan));
    if (isUp) {
      console.log(describe(plan, sidecars));
      const signalled = new Promise((resolve) => stopping.signal.addEventListener('abort', resolve));
      await Promise.race([signalled, Promise.all(sidecars.map((child) => child.ended))]);
    }
  } finally {
    stopping.abort();
    const hint = setTimeout(
      () => console.log('Waiting for requests and apps to finish. Ctrl-C again kills them.'),
      ECHO_MS,
    );
    // Sidecars first, so that the apps can finish the requests that they have.
    for (const children of [sidecars, apps])
      await Promise.all(children.map((child) => child.stop(plan.handoffTimeoutMs + STOP_MS)));
    clearTimeout(hint);
    await rm(folder, { recursive: true, force: true });
  }
  if (fault) throw new UserError(fault);
}

function startSidecar({ name, flags }: PlannedMember, sharedFlags: string[], stopping: AbortSignal): Child {
  // What the shell has for some other sidecar would be wrong for these.
  const inherited = Object.entries(process.env).filter(([key]) => !/^RINGSIDE_(?!LOG_LEVEL$)/.test(key));
  return new Child({
    label: name,
    command: [
      process.execPath,
      ...process.execArgv,
      ...process.argv.slice(1, 2),
      'sidecar',
      ...sharedFlags,
      ...flags,
    ],
    environment: { RINGSIDE_LOG_LEVEL: 'warn', ...Object.fromEntries(inherited) },
    // That is news while the others run on, and not when all are stopped.
    format: (line) => (stopping.aborted && line.includes('stored data is lost') ? undefined : readable(line)),
  });
}

function startApp({ name, url, appPort }: PlannedMember, command: string[]): Child {
  // Python would hold back what it prints to a pipe.
  const environment = { PYTHONUNBUFFERED: '1', ...process.env, PORT: String(appPort), RINGSIDE_URL: url };
  return new Child({ label: `${name} app`, command, environment });
}

function readable(line: string): string {
  try {
    const { level, msg, time: _time, member: _member, ...rest } = JSON.parse(line) as Record<string, unknown>;
    const fields = Object.entries(rest).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
    return [`${String(level)}:`, msg, ...fields].join(' ');
  } catch {
    return line;
  }
}

function whyNotListening({ url }: PlannedMember): Promise<string | undefined> {
  return ask({ url }, '/v1/self').then(
    () => undefined,
    () => 'it is starting',
  );
}

async function whyNotSettled({ url }: PlannedMember, plan: ClusterPlan): Promise<string | undefined> {
  const place =
    plan.app.length > 0 ? 'the port in $PORT' : 'app.port of the config file, or else follow `--`';
  try {
    const { whyNotServing } = await ask<SelfDescription>({ url }, '/v1/self');
    if (whyNotServing) return `${whyNotServing}. The app must listen on 127.0.0.1, at ${place}.`;
    const { members } = await ask<MembersDescription>({ url }, '/v1/members');
    const missing = plan.members.length - members.filter((member) => member.serving).length;
    return missing > 0 ? `${missing} other members are not serving yet` : undefined;
  } catch {
    return 'it is starting';
  }
}

function describe({ members, app }: ClusterPlan, sidecars: Child[]): string {
  const rows = members.map(({ name, url, appPort }, index) => [
    name,
    url,
    app.length > 0 ? appPort : '-',
    sidecars[index]?.pid ?? '-',
  ]);
  const url = members[0]?.url;
  const hint =
    app.length > 0
      ? `Any member takes a request to its key's owner:\n\n  curl -i -H 'Ringside-Key: alice' ${url}/`
      : `Every member gives the same answer:\n\n  curl ${url}/v1/owner/alice`;
  return `\n${formatTable(['MEMBER', 'URL', 'APP PORT', 'PID'], rows)}\n\n${hint}\n\nCtrl-C stops them all, and drops what they store.`;
}

import { KubeClient } from '../../operator/kube/client.ts';
import { Credentials } from '../../operator/kube/credentials.ts';
import { quote } from '../../sidecar/errors/quote.ts';
import { UserError } from '../../sidecar/errors/user-error.ts';
import type { Finding } from './finding.ts';
import { judgeServer } from './judge-server.ts';
import { judge } from './judge.ts';
import { look } from './look.ts';
import { observe, type Scope } from './observe.ts';
import { formatReport } from './report.ts';

export interface CheckFlags extends Scope {
  json?: boolean;
}

export async function runCheck(flags: CheckFlags): Promise<void> {
  checkNamespace('--namespace', flags.namespace);
  checkNamespace('--operator-namespace', flags.operatorNamespace);
  const findings = await examine(flags);
  const ok = findings.every(({ result }) => result !== 'failure');
  console.log(flags.json ? JSON.stringify({ ok, findings }, undefined, 2) : formatReport(findings));
  if (!ok) process.exitCode = 1;
}

async function examine(scope: Scope): Promise<Finding[]> {
  const client = await look(async () => new KubeClient(Credentials.fromEnvironment()));
  if (client.state !== 'seen') return [judgeServer(client)];
  const version = await look(() => client.value.serverVersion());
  // Every other check would fail in the same words.
  if (version.state === 'failed') return [judgeServer(version)];
  return [judgeServer(version), ...judge(await observe(client.value, scope), Date.now())];
}

function checkNamespace(flag: string, name: string | undefined): void {
  if (name === undefined || /^[a-z0-9][a-z0-9-]{0,62}$/.test(name)) return;
  throw new UserError(`${flag} is ${quote(name)}; allowed: 1 to 63 lower-case letters, digits or dashes`);
}

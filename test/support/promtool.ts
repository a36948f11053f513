import { spawnSync } from 'node:child_process';

export function isInstalled(program: 'promtool' | 'prometheus'): boolean {
  return spawnSync(program, ['--version']).status === 0;
}

/** What promtool complains of; empty if it is content. */
export function promtoolComplaints(args: string[], input = ''): string {
  // It is over in a moment, so collecting its garbage is wasted work.
  const env = { ...process.env, GOGC: '400' };
  const { status, error, stdout, stderr } = spawnSync('promtool', args, { input, env, encoding: 'utf8' });
  if (error) throw error;
  return status === 0 ? '' : `exit ${status}\n${stdout}${stderr}`;
}

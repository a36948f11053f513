import type { Finding } from './finding.ts';

const MARKS = { pass: 'ok', warning: 'WARN', failure: 'FAIL', skipped: 'skip' } as const;

export function formatReport(findings: Finding[]): string {
  const width = Math.max(...findings.map(({ check }) => check.length));
  const line = (mark: string, check: string, text: string): string =>
    // Messages quote what others wrote, which must not steer the terminal.
    `${mark.padEnd(4)}  ${check.padEnd(width)}  ${text.replace(/\p{Cc}+/gu, ' ')}`;
  const lines = findings.flatMap((finding) => [
    line(MARKS[finding.result], finding.check, finding.message),
    ...(finding.result === 'pass' ? [] : [line('', '', `-> ${finding.remedy}`)]),
  ]);
  const count = (result: Finding['result']): number => findings.filter((one) => one.result === result).length;
  const total = `${count('pass')} passed, ${count('warning')} warned, ${count('failure')} failed, ${count('skipped')} skipped`;
  return [...lines, '', total].join('\n');
}

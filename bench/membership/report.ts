/** The samples as a Markdown table. */
import type { System } from './systems.ts';

export type Measure =
  | 'kill'
  | 'freeze'
  | 'join'
  | 'leave'
  | 'heal'
  | 'pause'
  | 'idle'
  | 'idleCpu'
  | 'startUp';

export interface Sample {
  system: System['name'];
  size: number;
  measure: Measure;
  /** Milliseconds; bytes a second for `idle`; millicores for `idleCpu`; 1 for a `pause` that caused a death. */
  value: number;
}

interface Row {
  title: string;
  show: (values: number[]) => string;
  target?: { text: string; isMet(ours: number[], serfs: number[]): boolean };
}

const times = (values: number[]): string => `${seconds(median(values))} (${seconds(Math.max(...values))})`;
const ratioOf = (text: string, least: number): Row['target'] => ({
  text,
  isMet: (ours, serfs) => median(serfs) / median(ours) >= least,
});

const ROWS: Record<Measure, Row> = {
  kill: { title: '`kill -9`', show: times, target: ratioOf('10× faster', 10) },
  freeze: { title: 'Frozen by SIGSTOP', show: times, target: ratioOf('no slower', 1) },
  join: { title: 'Join, from the first connection', show: times, target: ratioOf('2× faster', 2) },
  leave: { title: 'Graceful leave', show: times, target: ratioOf('4× faster', 4) },
  heal: {
    title: 'Partition healed',
    show: times,
    target: { text: 'at worst 3 s', isMet: (ours) => Math.max(...ours) <= 3000 },
  },
  pause: {
    title: 'Deaths from 3 s pauses',
    show: (values) => `${values.filter(Boolean).length} in ${values.length}`,
    target: { text: 'none', isMet: (ours) => !ours.some(Boolean) },
  },
  idle: {
    title: 'Idle traffic per member',
    show: (values) => `${Math.round(median(values))} B/s`,
    target: ratioOf('no more', 1),
  },
  idleCpu: { title: 'Idle processor time per member', show: (values) => `${median(values).toFixed(1)} ms/s` },
  startUp: { title: 'Start-up, until the first connection', show: times },
};

export function formatReport(samples: Sample[]): string {
  const lines = [
    ['Measure', 'Members', 'Serf', 'Ringside', 'Serf ÷ Ringside', 'Target'],
    ['---', '--:', '--:', '--:', '--:', '---'],
  ];
  for (const [measure, { title, show, target }] of Object.entries(ROWS)) {
    const ofRow = samples.filter((sample) => sample.measure === measure);
    for (const size of [...new Set(ofRow.map((sample) => sample.size))].sort((a, b) => a - b)) {
      const valuesOf = (system: System['name']): number[] =>
        ofRow.filter((sample) => sample.size === size && sample.system === system).map(({ value }) => value);
      const [ours, serfs] = [valuesOf('Ringside'), valuesOf('Serf')];
      const ratio = measure === 'pause' ? '' : (median(serfs) / median(ours)).toFixed(2);
      const verdict = target ? `${target.text}: ${target.isMet(ours, serfs) ? 'met' : '**missed**'}` : '';
      lines.push([title, String(size), show(serfs), show(ours), ratio, verdict]);
    }
  }
  return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] ?? NaN) + (sorted[sorted.length >> 1] ?? NaN)) / 2;
}

function seconds(ms: number): string {
  return ms === Infinity ? 'never' : `${(ms / 1000).toFixed(ms < 1000 ? 3 : 2)} s`;
}

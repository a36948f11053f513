/** Among hundreds of members, one decimal would make all shares look alike. */
export function percent(share: number): string {
  return `${(share * 100).toFixed(share < 0.01 ? 2 : 1)}%`;
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Keeps the end, which is where the names of pods differ. */
export function shortened(name: string, maxLength: number): string {
  return name.length > maxLength ? `…${name.slice(1 - maxLength)}` : name;
}

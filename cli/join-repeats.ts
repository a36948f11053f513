/** For a flag that takes a list. Of `--seeds a --seeds b`, commander would keep only the last. */
export function joinRepeats(value: string, earlier?: string): string {
  return earlier === undefined ? value : `${earlier},${value}`;
}

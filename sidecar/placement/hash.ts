/** 32-bit hashing in integer arithmetic, the same on every platform. Changing it moves every key. */

export function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

export function hashText(text: string, seed: number): number {
  let hash = mix(seed + text.length);
  for (let at = 0; at < text.length; at++) hash = mix(hash + text.charCodeAt(at) + 0x9e3779b9);
  return hash;
}

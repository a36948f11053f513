/** One command in Redis's protocol. Each word is ASCII. */
export function redisCommand(words: string[]): string {
  return `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join('')}`;
}

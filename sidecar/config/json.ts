/** Nothing if it is not JSON. The parser's own error is dropped: it quotes the text, which may be secret. */
export function parseJson(text: string | Buffer): unknown {
  try {
    return JSON.parse(text.toString());
  } catch {
    return undefined;
  }
}

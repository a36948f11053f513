/** `fetch` from this pod's sidecar. A refusal is thrown, with its `code`. */
export async function callSidecar(path, options) {
  const response = await fetch(process.env.RINGSIDE_URL + path, options);
  if (response.ok) return response;
  const { code, detail } = await response.json();
  throw Object.assign(new Error(`${code}: ${detail}`), { code });
}

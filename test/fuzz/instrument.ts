/** Bundles a target with a counter at every branch, and a note of the operands at every comparison. */
import { readFile } from 'node:fs/promises';
import { relative, resolve } from 'node:path';
import { build, transform } from 'esbuild';
import { parseAst } from 'vitest/node';

const ROOT = resolve(import.meta.dirname, '../..');
/** The libraries are there because a field that passes its schema shows only inside them. */
const INSTRUMENTED = /^(sidecar|operator|node_modules\/(zod\/v4\/core|@msgpack))\/|planted\.ts$/;
const COMPARISONS = new Set(['===', '!==', '<', '<=', '>', '>=']);

/** One counter. `code` is the start of what it counts, without types. */
export interface Site {
  file: string;
  code: string;
}

/** The code calls the global `$probe`, a Probe. `words` are the short strings in our own source. */
export async function instrument(entry: string) {
  const sites: Site[] = [];
  const words = new Set<string>();
  const load = async ({ path }) => {
    const file = relative(ROOT, path);
    if (!INSTRUMENTED.test(file)) return undefined;
    const source = await readFile(path, 'utf8');
    const { code } = await transform(source, { loader: 'ts', target: 'node20' });
    return { contents: rewrite(file, code, sites, file.startsWith('node_modules') ? new Set() : words) };
  };
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'cjs',
    mainFields: ['module', 'main'],
    logLevel: 'error',
    plugins: [{ name: 'instrument', setup: (bundler) => bundler.onLoad({ filter: /\.(ts|m?js)$/ }, load) }],
  });
  return { code: outputFiles[0].text, sites, words: [...words].sort() };
}

function rewrite(file: string, code: string, sites: Site[], words: Set<string>): string {
  /** What goes before each character. Outer nodes are visited first, so their text stays outside. */
  const inserts = new Map<number, string>();
  const open = (at: number, text: string) => inserts.set(at, (inserts.get(at) ?? '') + text);
  const wrap = ({ start, end }, before: string, after = '))') => {
    open(start, before);
    inserts.set(end, after + (inserts.get(end) ?? ''));
  };
  const site = ({ start, end }, label: string) =>
    sites.push({ file, code: `${label} ${code.slice(start, Math.min(end, start + 80))}` }) - 1;
  const fork = (node, method = 'branch') => {
    wrap(node, ` $probe.${method}(${site(node, 'if')}, (`);
    site(node, 'unless');
  };
  const enter = (body) => {
    const hit = `$probe.hit(${site(body, 'enter')})`;
    if (body.type === 'BlockStatement') open(body.start + 1, `${hit};`);
    else wrap(body, `(${hit}, `, ')');
  };

  const visit = (node): void => {
    if (typeof node !== 'object' || node === null) return;
    const { type } = node;
    if (type === 'SwitchCase') {
      const [first] = node.consequent;
      if (first) open(first.start, `$probe.hit(${site(node, 'enter')});`);
    } else if (type && node.test) fork(node.test);
    else if (type === 'LogicalExpression') fork(node.left, node.operator === '??' ? 'nullish' : 'branch');
    else if (/Function|^CatchClause$|^ForOf/.test(type) && node.body) {
      if (type !== 'ForOfStatement' || node.body.type === 'BlockStatement') enter(node.body);
    } else if (type === 'BinaryExpression' && COMPARISONS.has(node.operator)) {
      wrap(node.left, ' $probe.left((');
      wrap(node.right, ' $probe.right((');
    } else if (type === 'Literal' && typeof node.value === 'string' && /^[^ ]{1,24}$/.test(node.value)) {
      words.add(node.value);
    }
    Object.values(node).forEach(visit);
  };
  visit(parseAst(code));

  const places = [...inserts.keys()].sort((a, b) => a - b);
  const pieces = places.map((at, index) => code.slice(places[index - 1] ?? 0, at) + inserts.get(at));
  return pieces.join('') + code.slice(places.at(-1) ?? 0);
}

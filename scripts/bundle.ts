import { rm } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { build, type BuildResult, type Plugin } from 'esbuild';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

const SHARED = {
  absWorkingDir: ROOT,
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  logLevel: 'warning',
} as const;

/**
 * Importing a built-in module runs every lazy getter that it has, and requiring it does not. For
 * `node:http` on Node.js 22 and later that is a whole fetch implementation, and 10 MiB.
 */
const requireBuiltIns: Plugin = {
  name: 'require-built-ins',
  setup(plugin) {
    plugin.onResolve({ filter: /^node:/ }, ({ kind, path }) =>
      kind === 'import-statement' ? { path, namespace: 'built-in' } : { path, external: true },
    );
    plugin.onLoad({ filter: /./, namespace: 'built-in' }, ({ path }) => ({
      contents: `module.exports = require(${JSON.stringify(path)});`,
    }));
  },
};

/** Puts the finished ring page in place of the module that makes it, which needs the sources and esbuild. */
const finishRingPage: Plugin = {
  name: 'finish-ring-page',
  setup(plugin) {
    plugin.onLoad({ filter: /[\\/]ring-page[\\/]page\.ts$/ }, async () => ({
      contents: JSON.stringify({ ...(await import('../sidecar/api/ring-page/page.ts')) }),
      loader: 'json',
    }));
  },
};

/** Bundles the `ringside` command and the client into `folder`. Resolves to the paths of all that went in. */
export async function bundle(folder: string): Promise<string[]> {
  await rm(folder, { recursive: true, force: true });
  const [{ metafile }] = await Promise.all([bundleCommand(folder), bundleClient(folder)]);
  return Object.values(metafile.outputs).flatMap(({ inputs }) => Object.keys(inputs));
}

/** One file that shares nothing with the command, and stays readable for whoever steps into it. */
function bundleClient(folder: string): Promise<BuildResult> {
  return build({ ...SHARED, entryPoints: { client: 'client/index.ts' }, outdir: folder });
}

/** With its libraries. Each dynamic import becomes a chunk, so a sidecar never reads the operator's code. */
function bundleCommand(folder: string): Promise<BuildResult<{ metafile: true }>> {
  return build({
    ...SHARED,
    metafile: true,
    entryPoints: { ringside: 'cli/main.ts' },
    outdir: folder,
    chunkNames: 'chunks/[name]-[hash]',
    splitting: true,
    external: [
      // fastify loads these only for its stock validator, its stock serializer and `inject`, and we use none.
      '@fastify/ajv-compiler',
      '@fastify/fast-json-stringify-compiler',
      'light-my-request',
      // Native, so it is found in a `node_modules` above the bundle. The image has one for it alone.
      'lmdb',
    ],
    // Its `main` is UMD, whose requires esbuild cannot follow.
    alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
    // V8 keeps a module's text in memory. Names stay, for stack traces.
    minifyWhitespace: true,
    minifySyntax: true,
    // The CommonJS libraries in the bundle still require Node's built-in modules.
    banner: {
      js: "import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url);",
    },
    plugins: [requireBuiltIns, finishRingPage],
  });
}

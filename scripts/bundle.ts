import { rm } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { build, type Plugin } from 'esbuild';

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

/**
 * Bundles the `ringside` command into `folder`, libraries included. Each dynamic import becomes a
 * chunk of its own, so a sidecar never reads the operator's code.
 */
export async function bundle(folder: string): Promise<void> {
  await rm(folder, { recursive: true, force: true });
  await build({
    absWorkingDir: fileURLToPath(new URL('..', import.meta.url)),
    entryPoints: { ringside: 'cli/main.ts' },
    outdir: folder,
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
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
    logLevel: 'warning',
  });
}

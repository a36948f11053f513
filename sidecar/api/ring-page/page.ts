/**
 * Makes one document of `browser/`. The build runs this module and bundles its exports in its place
 * (`scripts/bundle.ts`), so they must be plain data.
 */
import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const pathOf = (name: string): string => fileURLToPath(new URL(`browser/${name}`, import.meta.url));

/** esbuild escapes what would close the element that the text is put in. */
async function compile(name: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [pathOf(name)],
    bundle: true,
    minify: true,
    target: 'es2023',
    write: false,
  });
  return outputFiles.map(({ text }) => text).join('');
}

const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

const [markup, style, script] = await Promise.all([
  readFile(pathOf('index.html'), 'utf8'),
  compile('style.css'),
  compile('main.ts'),
]);

// By functions, since `$` has a meaning in a replacement string.
export const html = markup
  .replace('<!-- style.css -->', () => `<style>${style}</style>`)
  .replace('<!-- main.ts -->', () => `<script type="module">${script}</script>`);

export const contentSecurityPolicy = [
  "default-src 'none'",
  `script-src ${hashOf(script)}`,
  `style-src ${hashOf(style)}`,
  "connect-src 'self'",
  // For the icon. Without one a browser asks for /favicon.ico.
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // The browser itself then refuses to parse any string as HTML.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

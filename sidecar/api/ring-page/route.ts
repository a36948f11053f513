import * as z from 'zod';
import { onDemand } from '../../telemetry/descriptors.ts';
import type { Routes } from '../api.ts';

const loadPage = onDemand(() => import('./page.ts'));

/** `GET /`. The page is loaded on demand, since few processes are ever asked. */
export const pageRoute: Routes = (api) => {
  const response = { 200: { description: 'One document', content: { 'text/html': { schema: z.string() } } } };
  api.get('/', { schema: { summary: 'The ring page, for a browser', response } }, async (_request, reply) => {
    const { html, contentSecurityPolicy } = await loadPage();
    void reply.headers({
      'Content-Type': 'text/html; charset=utf-8',
      'Content-Security-Policy': contentSecurityPolicy,
      'X-Content-Type-Options': 'nosniff',
      // Any site may open this page. It gets no hold on the window.
      'Cross-Origin-Opener-Policy': 'same-origin',
      // Tomorrow the same local port may lead to another release.
      'Cache-Control': 'no-store',
    });
    return html;
  });
};

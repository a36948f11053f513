import swagger from '@fastify/swagger';
import { jsonSchemaTransform } from 'fastify-type-provider-zod';
import * as z from 'zod';
import { VERSION } from '../config/version.ts';
import { ERRORS } from '../errors/catalogue.ts';
import type { Api, Routes } from './api.ts';

const problem = z.object({
  status: z.int(),
  code: z.string().describe(`One of ${Object.keys(ERRORS).join(', ')}. Later versions add more.`),
  title: z.string(),
  detail: z.string().describe('The cause.'),
  delivered: z.enum(['no', 'maybe']).optional().describe('Whether a routed request or a write took effect.'),
});

const PROBLEM_RESPONSE = {
  description: 'An error',
  content: { 'application/problem+json': { schema: problem } },
};

/** The OpenAPI document of `parts`. `scratch` is an instance with no routes, which never serves. */
export async function describeApi(scratch: Api, parts: Routes[]): Promise<object> {
  await scratch.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'Ringside',
        version: VERSION,
        description:
          "The API of one sidecar. A request with a Ringside-Key header, whatever its path, goes to the app of that key's owner instead.",
      },
    },
    transform: (route) => {
      const response = { ...(route.schema.response as object | undefined), default: PROBLEM_RESPONSE };
      return jsonSchemaTransform({ ...route, schema: { ...route.schema, response } });
    },
  });
  for (const addRoutes of [...parts, describeProxy]) addRoutes(scratch);
  await scratch.ready();
  return scratch.swagger();
}

/** The proxy takes these before the API sees them, so the route exists only to be described. */
function describeProxy(api: Api): void {
  api.route({
    method: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'],
    url: '/v1/route/:key/:path',
    schema: {
      summary: "Send a request, of any method, to the app of the key's owner",
      params: z.object({
        key: z.string().describe('Percent-encoded.'),
        path: z.string().describe('What the app sees: any number of segments, with the query, undecoded.'),
      }),
      headers: z.object({
        'Ringside-Ring': z.string().optional(),
        'Ringside-Fanout': z
          .string()
          .optional()
          .describe("A number of the key's replicas, or `all`, to send it to."),
        'Ringside-Fanout-Order': z.enum(['parallel', 'serial']).optional(),
        'Ringside-Fanout-Quorum': z
          .string()
          .optional()
          .describe('How many must answer: a number, `majority` or `all`.'),
        'Ringside-Timeout': z
          .string()
          .optional()
          .describe("A deadline for the response's head, such as 250ms."),
      }),
      response: {
        '2XX': z.unknown().describe("The app's response, whatever its status, with Ringside-Owner."),
      },
    },
    handler: () => undefined,
  });
}

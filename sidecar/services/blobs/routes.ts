import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import * as z from 'zod';
import type { Routes } from '../../api/api.ts';
import { section } from '../../config/fields.ts';
import { quorumFields } from '../store-calls.ts';
import type { Transfers } from './transfers.ts';

const PATH = '/v1/blobs/:id';
const error = 'a SHA-256, as 64 hexadecimal digits in lower case';
const id = z
  .string({ error })
  .regex(/^[0-9a-f]{64}$/, { error })
  .describe("The SHA-256 of the blob's content.");
const params = z.object({ id });
const querystring = section(quorumFields);

export function blobRoutes(open: () => Promise<Transfers>): Routes {
  const addRoutes: Routes = (api) => {
    api.post(
      '/v1/blobs',
      {
        schema: {
          summary: 'Store the raw body under its SHA-256. The same content is kept once',
          querystring,
          response: { 201: z.object({ id, size: z.int() }) },
        },
      },
      async (request, reply) => {
        const { id, size } = await (await open()).upload(reply.raw, request.query);
        return reply
          .code(201)
          .headers({ Location: `/v1/blobs/${id}`, ETag: `"${id}"` })
          .send({ id, size });
      },
    );

    const summaries = {
      HEAD: "A blob's size, as Content-Length",
      GET: "A blob's bytes, checked as they are read, or one Range of them",
    };
    for (const [method, summary] of Object.entries(summaries)) {
      api.route({
        method,
        url: PATH,
        config: { swagger: { exposeHeadRoute: true } },
        schema: { summary, params, querystring },
        async handler(request, reply) {
          await (await open()).download(reply.raw, request.query, request.params.id);
          return reply.hijack();
        },
      });
    }

    api.delete(
      PATH,
      {
        schema: {
          summary: 'Delete a blob, if there is one, however often it was uploaded',
          params,
          querystring,
          response: { 204: z.undefined() },
        },
      },
      async (request, reply) => {
        await (await open()).remove(reply.raw, request.query, request.params.id);
        return reply.code(204).send();
      },
    );
  };
  // A scope of its own, in which fastify leaves a body unread.
  return (api) =>
    void api.register(async (scope) => {
      scope.removeAllContentTypeParsers();
      scope.addContentTypeParser('*', (_request, _body, done) => done(null));
      addRoutes(scope.withTypeProvider<ZodTypeProvider>());
    });
}

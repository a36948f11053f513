import type { RequestListener } from 'node:http';
import {
  fastify,
  type FastifyReply,
  type FastifyRequest,
  type FastifySchemaCompiler,
  type RouteOptions,
} from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import * as z from 'zod';
import { explainIssues } from '../config/explain.ts';
import { Problem } from '../errors/problem.ts';
import { quote } from '../errors/quote.ts';
import { codeOf, messageOf } from '../errors/user-error.ts';
import { MAX_HEAD_BYTES } from '../proxy/hop.ts';
import { isStillSending, respondAndLinger, responseOn } from '../proxy/respond.ts';
import { readTimeoutMs } from '../proxy/route.ts';
import { onDemand } from '../telemetry/descriptors.ts';
import type { Logger } from '../telemetry/logger.ts';
import type { Api, Routes } from './api.ts';
import { BodyReader } from './body-reader.ts';
import { MAX_JSON_BYTES, parseJsonBody } from './json-body.ts';
import { pageRoute } from './ring-page/route.ts';
import { KEYED_PATH, explainUnknownRoutes } from './unknown-route.ts';

const loadOpenApi = onDemand(() => import('./openapi.ts'));

const NO_FIELDS = z.strictObject({}, { error: 'none' });

const PART_NAMES: Record<string, string> = { body: 'the body', querystring: 'the query', params: 'the path' };

/** The API as a request listener, for the localhost server to call. */
export async function createApi(parts: Routes[], log: Logger): Promise<RequestListener> {
  const onError = (error: unknown, request: FastifyRequest, reply: FastifyReply): void => {
    const problem = problemOf(error, request);
    if (problem.code === 'internal') log.error({ err: error }, 'the API failed');
    // A write that may have had an effect says so itself, with `Problem.inDoubt`.
    const delivered = isWrite(request) && problem.code !== 'internal' ? 'no' : undefined;
    if (isStillSending(request.raw)) return respondAndLinger(reply.hijack().raw, problem, delivered);
    const { status, headers, body } = problem.toResponse(delivered);
    // As bytes, or fastify would add a charset to the content type.
    void reply.code(status).headers(headers).send(Buffer.from(body));
  };
  const api = createFastify(onError);
  api.setErrorHandler(onError);
  const unknownRoute = explainUnknownRoutes(api);
  api.addHook('onRoute', refuseUndeclaredFields);
  api.addHook('onRequest', (request, _reply, done) => {
    // fastify would parse the body first, and the caller would hear only what is wrong with that.
    if (request.is404) throw unknownRoute(request);
    // A bad deadline is refused on every call. Those that can wait keep to a good one.
    readTimeoutMs(request.raw);
    // The route says what a body is, whatever it claims, and fastify refuses some claims outright.
    delete request.raw.headers['content-type'];
    done();
  });
  api.removeAllContentTypeParsers();
  const bodies = new BodyReader();
  api.addContentTypeParser('*', async ({ raw, routeOptions }: FastifyRequest) => {
    const response = responseOn(raw.socket);
    if (!response) throw new Problem('invalid_request', 'The connection has closed.');
    const body = await bodies.read(response, routeOptions.bodyLimit);
    return routeOptions.config.hasRawBody ? body : parseJsonBody(body);
  });

  for (const addRoutes of [...parts, documentRoute(parts), pageRoute]) addRoutes(api);
  await api.ready();
  return (request, response) => api.routing(request, response);
}

/** The OpenAPI document. Its code is loaded on demand, since few processes are ever asked. */
export async function describeRoutes(parts: Routes[]): Promise<object> {
  const { describeApi } = await loadOpenApi();
  return describeApi(createFastify(), [...parts, documentRoute(parts), pageRoute]);
}

function documentRoute(parts: Routes[]): Routes {
  let document: Promise<object> | undefined;
  return (api) => {
    api.get(
      '/v1/openapi.json',
      { schema: { summary: 'The OpenAPI document' } },
      () => (document ??= describeRoutes(parts)),
    );
  };
}

function createFastify(onError?: (error: Error, request: FastifyRequest, reply: FastifyReply) => void): Api {
  return fastify({
    bodyLimit: MAX_JSON_BYTES,
    routerOptions: { maxParamLength: MAX_HEAD_BYTES },
    frameworkErrors: onError,
    // With these, fastify never loads Ajv or its serializer. Response schemas give types and documentation.
    schemaController: {
      compilersFactory: {
        buildValidator: (() => compileValidator) as never,
        buildSerializer: (() => () => JSON.stringify) as never,
      },
    },
  }).withTypeProvider<ZodTypeProvider>();
}

const compileValidator: FastifySchemaCompiler<z.ZodType> =
  ({ schema, httpPart = '' }) =>
  (given: unknown) => {
    // fastify gives null for a request without a body.
    const input = given ?? {};
    const result = schema.safeParse(input);
    if (result.success) return { value: result.data };
    const part = PART_NAMES[httpPart] ?? httpPart;
    const faults = explainIssues(result.error, input, (path) =>
      path.length > 0 ? `${path.join('.')} in ${part}` : part,
    );
    return { error: new Problem('invalid_request', `${faults.join('. ')}.`) };
  };

/** A field that a route would pass over, as in `PATCH /v1/self?weight=2`, must not look as if it had been taken. */
function refuseUndeclaredFields(route: RouteOptions): void {
  if (!route.url.startsWith('/v1/') || route.schema?.hide) return;
  const takesJson =
    !route.config?.hasRawBody && ![route.method].flat().some((method) => ['GET', 'HEAD'].includes(method));
  route.schema = { querystring: NO_FIELDS, ...(takesJson && { body: NO_FIELDS }), ...route.schema };
}

function isWrite({ method, url }: FastifyRequest): boolean {
  return (
    ['PUT', 'PATCH', 'DELETE'].includes(method) ||
    (method === 'POST' && /^\/v1\/(locks|maps|blobs|topics|messages)\b/.test(url))
  );
}

function problemOf(error: unknown, request: FastifyRequest): Problem {
  const { url } = request;
  if (error instanceof Problem) return error;
  if (codeOf(error) === 'FST_ERR_BAD_URL') {
    const detail = `The path ${quote(url)} has a bad % escape, or is not UTF-8. Write % as %25.`;
    return new Problem(KEYED_PATH.test(url) ? 'invalid_key' : 'invalid_request', detail);
  }
  const isCallers = z.object({ statusCode: z.number().lt(500) }).safeParse(error).success;
  return new Problem(isCallers ? 'invalid_request' : 'internal', messageOf(error));
}

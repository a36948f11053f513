import type { RequestListener } from 'node:http';
import { meetExpectation, respondWithProblem } from './respond.ts';
import { isRouted } from './route.ts';
import type { Router } from './router.ts';
import type { WebGuard } from './web-guard.ts';

/** The localhost port. Routed requests leave here, before fastify has spent anything on them. */
export function localhostHandler(guard: WebGuard, router: Router, api: RequestListener): RequestListener {
  return (request, response) => {
    const routed = isRouted(request);
    const problem = guard.check(request);
    if (problem) return respondWithProblem(response, problem, routed ? 'no' : undefined);
    if (routed) return router.routeLocal(request, response);
    meetExpectation(request, response);
    api(request, response);
  };
}

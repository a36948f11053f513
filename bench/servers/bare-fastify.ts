/** A fastify route that looks nothing up. `bare-fastify PORT` */
import { fastify } from 'fastify';

const server = fastify();
server.get('/v1/owner/:key', (request) => request.params);
void server.listen({ host: '127.0.0.1', port: Number(process.argv[2]) });

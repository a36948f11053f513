/** One hop of fastify with reply-from, which streams bodies. `reply-from PORT NEXT_PORT` */
import replyFrom from '@fastify/reply-from';
import { fastify } from 'fastify';

const [port, nextPort] = process.argv.slice(2);
const server = fastify();
server.removeAllContentTypeParsers();
server.addContentTypeParser('*', (_request, body, done) => done(null, body));
void server.register(replyFrom, { base: `http://127.0.0.1:${nextPort}` });
server.all('/*', (request, reply) => reply.from(request.url));
void server.listen({ host: '127.0.0.1', port: Number(port) });

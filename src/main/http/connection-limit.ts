import type { Socket } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { HttpError } from './errors.js';

/** Connections over the limit are told so. Those over twice the limit are closed unanswered, which bounds them all. */
export function limitConnections(app: FastifyInstance, currentLimit: () => number): void {
  let open = 0;
  app.server.on('connection', (socket: Socket) => {
    socket.once('close', () => open--);
    if (++open > 2 * currentLimit()) socket.destroy();
  });
  app.addHook('onRequest', (_request, reply, done) => {
    if (open <= currentLimit()) return done();
    reply.header('connection', 'close');
    done(new HttpError(503, `more than max_connections, ${currentLimit()}, are open`));
  });
}

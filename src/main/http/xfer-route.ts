import type { FastifyInstance } from 'fastify';
import { XFER_INJECT_PATH } from '../../shared/xfer/queue.js';
import type { Arrivals } from '../xfer/arrivals.js';

/** `scope` must hold no other routes. */
export function addXferRoute(scope: FastifyInstance, arrivals: Arrivals): void {
  // The body is read by the handler, so that it counts against the byte budget as it arrives.
  scope.removeAllContentTypeParsers();
  scope.addContentTypeParser('*', (_request, payload, done) => done(null, payload));
  scope.post(XFER_INJECT_PATH, async ({ raw }) => {
    try {
      return { id: await arrivals.receive(raw) };
    } finally {
      // A sender that is refused halfway through its body may not read the reply until it has sent the rest.
      raw.resume();
    }
  });
}

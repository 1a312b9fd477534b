import { type Route, route } from '../api/route.js';
import type { AdminServices } from '../api/services.js';

export function livenessRoute({ intake }: AdminServices): Route {
  return route({
    method: 'GET',
    path: '/api/check-liveness/v1',
    summary: 'Answer OK, or 503 with why mail is being refused',
    isPublic: true,
    response: 'text/plain',
    handle: (_input, reply) => {
      const { obstacle } = intake;
      reply.code(obstacle ? 503 : 200);
      return obstacle ?? 'OK';
    },
  });
}

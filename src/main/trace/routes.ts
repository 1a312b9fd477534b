import type { SocketRoute } from '../api/route.js';
import type { AdminServices } from '../api/services.js';

export function traceRoutes(_services: AdminServices): SocketRoute[] {
  return [];
}

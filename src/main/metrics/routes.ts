import type { Route } from '../api/route.js';
import type { AdminServices } from '../api/services.js';

export function metricsRoutes(_services: AdminServices): Route[] {
  return [];
}

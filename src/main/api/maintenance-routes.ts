import type { Route } from './route.js';
import type { AdminServices } from './services.js';

export function maintenanceRoutes(_services: AdminServices): Route[] {
  return [];
}

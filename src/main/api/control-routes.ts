import type { Route } from './route.js';
import type { AdminServices } from './services.js';

export function controlRoutes(_services: AdminServices): Route[] {
  return [];
}

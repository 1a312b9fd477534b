import { clusterRoutes } from '../cluster/routes.js';
import { consoleRoutes } from '../console/routes.js';
import { metricsRoutes } from '../metrics/routes.js';
import { traceRoutes } from '../trace/routes.js';
import { controlRoutes } from './control-routes.js';
import { inspectRoutes } from './inspect-routes.js';
import { maintenanceRoutes } from './maintenance-routes.js';
import type { Route, SocketRoute } from './route.js';
import type { AdminServices } from './services.js';

export function allRoutes(services: AdminServices): (Route | SocketRoute)[] {
  const groups = [
    controlRoutes,
    inspectRoutes,
    metricsRoutes,
    clusterRoutes,
    traceRoutes,
    maintenanceRoutes,
    consoleRoutes,
  ];
  return groups.flatMap<Route | SocketRoute>((group) => group(services));
}

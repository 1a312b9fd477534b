import { z } from 'zod';
import { type Route, route, type SocketRoute } from './route.js';

/** The document is made when it is first asked for, of what `routes` holds by then. */
export function openApiRoute(routes: readonly (Route | SocketRoute)[]): Route {
  let document: Promise<object> | undefined;
  return route({
    method: 'GET',
    path: '/api-docs/openapi.json',
    summary: 'This document',
    response: z.looseObject({ openapi: z.string() }),
    handle: () => {
      document ??= import('./openapi.js').then(({ describeApi }) => describeApi(routes));
      return document;
    },
  });
}

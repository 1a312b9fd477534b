/** The routes that make, list and cancel suspensions, bounces and overrides. */

import { z } from 'zod';
import type { Control, ControlKind, NewControl } from '../../shared/controls/controls.js';
import { describeError } from '../../shared/errors.js';
import { measurePathReach, measureReach } from '../controls/reach.js';
import { HttpError } from '../http/errors.js';
import { viewBounces, viewOverride, viewReadySuspension, viewSuspension } from './control-lists.js';
import { bounceRequest, cancelRequest, noQuery, readySuspendRequest, suspendRequest } from './control-requests.js';
import { bounceView, overrideView, reachView, readySuspensionView, suspensionView } from './control-views.js';
import { rebindRoute } from './rebind-route.js';
import { type Route, route } from './route.js';
import type { AdminServices } from './services.js';
import { xferRoutes } from './xfer-routes.js';

const USUAL_DURATION_MS = 5 * 60 * 1000;

const KINDS = {
  suspensions: { path: '/api/admin/suspend/v1', label: 'suspend', noun: 'suspension', view: suspensionView },
  readySuspensions: {
    path: '/api/admin/suspend-ready-q/v1',
    label: 'suspend-ready-q',
    noun: 'ready-queue suspension',
    view: readySuspensionView,
  },
  bounces: { path: '/api/admin/bounce/v1', label: 'bounce', noun: 'bounce', view: bounceView },
  overrides: { path: '/api/admin/overrides/v1', label: 'override', noun: 'automation override', view: overrideView },
} satisfies Record<ControlKind, object>;

interface Terms {
  reason?: string;
  duration?: number;
  expires?: string;
  local?: boolean;
}

function readTerms({ reason, duration = USUAL_DURATION_MS, expires, local }: Terms): Omit<Control, 'id'> {
  if (reason === undefined) throw new HttpError(422, 'reason: give a reason, as text');
  const nowMs = Date.now();
  const expiresAtMs = expires === undefined ? nowMs + Math.ceil(duration) : Date.parse(expires);
  if (expiresAtMs <= nowMs) throw new HttpError(422, `expires: ${expires} is in the past`);
  return { reason, expiresAtMs, ...(local && { isLocal: true }) };
}

async function save({ controls }: AdminServices, change: string): Promise<void> {
  try {
    await controls.flush();
  } catch (error) {
    throw new HttpError(
      500,
      `${change}, but a restart may undo that, since it could not be saved: ${describeError(error)}`,
    );
  }
}

/** Resolves to the new entry's id once it is on disk. */
async function impose(services: AdminServices, control: NewControl, waitsForShards = false): Promise<string> {
  // Only a rule's entry can be turned down.
  const id = services.controls.add(control) as string;
  services.diagnostics.info({ id, entry: control }, `a ${KINDS[control.kind].noun} was added`);
  await save(services, `entry ${id} is in force`);
  // A shard takes calls in order, so one that answers has taken the suspended mail out of its ready queues.
  if (waitsForShards) await Promise.all(services.shards.map((shard) => shard.ask('ping')));
  return id;
}

function imposingRoutes(services: AdminServices): Route[] {
  const created = z.object({ id: z.string() });
  return [
    route({
      method: 'POST',
      path: KINDS.suspensions.path,
      summary: 'Hold the mail of scheduled queues, without using up attempts',
      query: noQuery,
      body: suspendRequest,
      response: z.union([created, reachView]),
      handle: async ({ body }) => {
        if (body.dry_run) return measureReach(services.reader, body);
        const { campaign, tenant, domain, queue_names } = body;
        const criteria = { campaign, tenant, domain, queue_names };
        return { id: await impose(services, { kind: 'suspensions', criteria, ...readTerms(body) }, body.wait) };
      },
    }),
    route({
      method: 'POST',
      path: KINDS.readySuspensions.path,
      summary: "Stop using a ready queue, so that the pool's other sources take its mail",
      query: noQuery,
      body: readySuspendRequest,
      response: z.union([created, reachView]),
      handle: async ({ body }) => {
        if (body.dry_run) return measurePathReach(services, body.name);
        return {
          id: await impose(services, { kind: 'readySuspensions', name: body.name, ...readTerms(body) }, body.wait),
        };
      },
    }),
    route({
      method: 'POST',
      path: KINDS.bounces.path,
      summary: 'Remove the waiting mail of queues, and their new mail until the entry ends',
      query: noQuery,
      body: bounceRequest,
      response: z.union([bounceView.pick({ id: true, bounced: true, total_bounced: true }), reachView]),
      handle: async ({ body }) => {
        if (body.dry_run) return measureReach(services.reader, body);
        const { campaign, tenant, domain, routing_domain, queue_names, suppress_logging: suppressLogging } = body;
        const criteria = { campaign, tenant, domain, routing_domain, queue_names };
        const id = await impose(services, { kind: 'bounces', criteria, suppressLogging, ...readTerms(body) });
        return { id, bounced: {}, total_bounced: 0 };
      },
    }),
  ];
}

function listAndCancelRoutes(services: AdminServices, kind: ControlKind, list: () => unknown): Route[] {
  const { path, label, noun, view } = KINDS[kind];
  return [
    route({ method: 'GET', path, summary: `List each ${noun} in force`, response: z.array(view), handle: list }),
    route({
      method: 'DELETE',
      path,
      summary: `Cancel one ${noun}`,
      body: cancelRequest,
      response: 'text/plain',
      handle: async ({ body: { id } }, reply) => {
        if (!services.controls.cancel(kind, id)) {
          reply.code(404);
          return `${label} entry ${id} not found`;
        }
        services.diagnostics.info({ id }, `the ${noun} was cancelled`);
        await save(services, `entry ${id} is removed`);
        return `removed ${id}`;
      },
    }),
  ];
}

export function controlRoutes(services: AdminServices): Route[] {
  const { controls, shards } = services;
  return [
    ...imposingRoutes(services),
    ...listAndCancelRoutes(services, 'suspensions', () => controls.list().suspensions.map(viewSuspension)),
    ...listAndCancelRoutes(services, 'readySuspensions', () =>
      controls.list().readySuspensions.map(viewReadySuspension),
    ),
    ...listAndCancelRoutes(services, 'bounces', () => viewBounces(controls.list().bounces, shards)),
    ...listAndCancelRoutes(services, 'overrides', () => controls.list().overrides.map(viewOverride)),
    rebindRoute(services),
    ...xferRoutes(services),
  ];
}

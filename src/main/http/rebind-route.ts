import { PassThrough } from 'node:stream';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { table } from '../../shared/config/table.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { describeError } from '../../shared/errors.js';
import { checkMeta } from '../../shared/message/meta.js';
import { normalizeDomain } from '../../shared/net/domain.js';
import { type Queues, Rebind } from '../admin/rebind.js';
import { HttpError, readBody } from './errors.js';

const PROGRESS_MS = 250;
const criterion = z
  .string()
  .nullish()
  .transform((text) => text ?? undefined);
const domainCriterion = criterion.transform((domain) => domain && normalizeDomain(domain));
const option = z.boolean().default(false);

// Unknown fields are refused: a misspelt selector would otherwise match every queue.
const request = table({
  domain: domainCriterion,
  routing_domain: domainCriterion,
  tenant: criterion,
  campaign: criterion,
  reason: z.string().max(1000).default('no reason given'),
  data: z.record(z.string(), z.string(), 'expected an object whose values are strings'),
  trigger_rebind_event: option,
  always_flush: option,
  suppress_logging: option,
  dry_run: option,
  wait: option,
});

export type RebindRequest = z.input<typeof request>;

/** Lines of JSON: the counts so far, and at the end the moves and `done`, or `error`. */
function reportProgress(rebind: Rebind, finished: Promise<string | undefined>): PassThrough {
  const stream = new PassThrough();
  const ticker = setInterval(() => {
    const { matched, moved } = rebind.progress;
    if (!stream.writableNeedDrain) stream.write(`${JSON.stringify({ matched, moved })}\n`);
  }, PROGRESS_MS);
  void finished.then((error) => {
    clearInterval(ticker);
    stream.end(`${JSON.stringify({ ...rebind.progress, done: error === undefined, error })}\n`);
  });
  return stream;
}

export function addRebindRoute(app: FastifyInstance, queues: Queues, diagnostics: Diagnostics): void {
  app.post('/api/admin/rebind/v1', (http, reply) => {
    const body = readBody(request, http.body);
    try {
      if (!body.trigger_rebind_event) for (const [key, value] of Object.entries(body.data)) checkMeta(key, value);
    } catch (error) {
      throw new HttpError(422, `data: ${describeError(error)}`);
    }
    const rebind = new Rebind(queues, {
      reason: body.reason.replace(/\p{Cc}+/gu, ' '),
      data: body.data,
      triggersEvent: body.trigger_rebind_event,
      alwaysFlushes: body.always_flush,
      suppressesLogging: body.suppress_logging,
      isDryRun: body.dry_run,
      startedAtMs: Date.now(),
    });
    const finished = rebind.run(body).then(() => undefined, describeError);
    void finished.then((error) => {
      const { matched, moved } = rebind.progress;
      if (error !== undefined) diagnostics.error({ matched, moved }, `a rebind stopped early: ${error}`);
      else if (!body.dry_run) diagnostics.info({ matched, moved, reason: body.reason }, 'a rebind finished');
    });
    if (!body.wait && !body.dry_run) return reply.send({});
    return reply.type('application/x-ndjson').send(reportProgress(rebind, finished));
  });
}

/** Runs a Lua policy once, in a state of its own, to learn how it wants the server set up. */
import { join } from 'node:path';
import type { OwnSettings, PolicySource } from '../../config/load.js';
import type { PolicySetup, Settings } from '../../config/policy-setup.js';
import { createDiagnostics } from '../../diagnostics.js';
import { describeError, OperatorError } from '../../errors.js';
import { createCellTable } from '../../limits/cell-table.js';
import { SharedLimiter } from '../../limits/shared-limiter.js';
import type { PolicyServices } from '../../policy/api.js';
import { Events, IGNORE, type Reader } from '../../policy/events.js';
import { itemsOfShaping } from '../../policy/shaping.js';
import { systemClock as clock } from '../../time/clock.js';
import { LuaShaping } from '../core/configs.js';
import { findGaps } from './gaps.js';
import { loadOnStage } from './load.js';
import { Stage } from './stage.js';

const EVENT_TIMEOUT_MS = 30_000;

async function fire<T>(events: Events, event: string, read: Reader<T>): Promise<T | undefined> {
  const answer = await events.emit(event, [], read);
  if (answer.kind === 'value') return answer.value;
  const isPlaced = /^[^:]*:\d+: /.test(answer.text);
  throw new OperatorError(isPlaced ? answer.text : `${events.locationOf(event)}: ${event}: ${answer.text}`);
}

function readRuleFiles(returned: unknown): string[] {
  const items = returned instanceof LuaShaping ? itemsOfShaping.get(returned.loaded) : undefined;
  if (items === undefined) throw new Error('it must return the result of kumo.shaping.load');
  return items;
}

/** A policy that sets up a server of its own gets no listener that it did not ask for at a well-known port. */
function fillIn(settings: Settings, { written }: OwnSettings): void {
  if (settings.smtp_listener !== undefined || settings.http_listener !== undefined) {
    settings.smtp_listener ??= [];
    if (written.http_listener === undefined) settings.http_listener ??= { listen: '127.0.0.1:0' };
  }
  // No mail leaves the spool before its record is written, so there are always logs.
  const spool = (settings.spool as { path: string } | undefined)?.path;
  if (spool !== undefined) settings.logs ??= { path: join(spool, 'log') };
}

export async function runSetup(source: PolicySource, own: OwnSettings, env: NodeJS.ProcessEnv): Promise<PolicySetup> {
  const diagnostics = createDiagnostics('main', env.SHARDPOST_LOG_LEVEL || 'info');
  const services: PolicyServices = { clock, limiter: new SharedLimiter(createCellTable(1), 0, clock), diagnostics };
  // A failure is thrown from here, so it need not be logged as well.
  const events = new Events(clock, { ...diagnostics, error: (): void => {} }, EVENT_TIMEOUT_MS);
  const stage = new Stage();
  const { setup, ignored } = stage;
  const gaps = (loaded: string[]): Promise<string[]> => {
    const { queues = [], shaping = [], sources = [] } = setup.settings as Record<string, string[] | undefined>;
    return findGaps(source, loaded, [own.file ?? [], queues, shaping, sources, setup.signerFiles].flat(), services);
  };
  try {
    const { files } = await loadOnStage(source, events, services, stage);
    await fire(events, 'pre_init', IGNORE);
    await fire(events, 'init', IGNORE);
    const ruleFiles = await fire(events, 'tsa_load_shaping_data', readRuleFiles);
    if (ruleFiles !== undefined) setup.ruleFiles = stage.shapingFiles(ruleFiles);
    setup.gaps.push(...(await gaps(files)));
  } catch (error) {
    // The first thing that we lack ends the run, but the operator should hear of them all.
    const failure = describeError(error);
    const others = (await gaps([])).filter((gap) => !failure.startsWith(gap));
    throw new OperatorError([failure, ...others].join('; '));
  }
  fillIn(setup.settings, own);
  for (const event of ['tsa_init', 'validate_config']) if (events.has(event)) ignored.add(`the event ${event}`);
  if (ignored.size > 0) setup.notices.push(`these only tune KumoMTA, and have no effect: ${[...ignored].join(', ')}`);
  return setup;
}

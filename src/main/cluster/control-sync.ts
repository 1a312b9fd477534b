/**
 * Keeps this node's entries and Redis's copy in step. Every node holds them all, so Redis can lose them: whenever it
 * may have, each node tells it everything again. A cancellation beats its entry, and a later end an earlier one.
 */
import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { type RedisLink, Script } from '../../shared/cluster/connect.js';
import type { Live } from '../../shared/policy/live.js';
import type { ControlStore } from '../controls/control-store.js';
import { type Change, CLOCK_MARGIN_MS } from '../controls/journal.js';
import type { Complaints } from './complaints.js';
import { decodeControl, encodeControl } from './control-format.js';
import { Routine } from './routine.js';

const POLL_MS = 250;
const PAGE = 200;
const PAGES_PER_ROUND = 100;
const LAST_DATE_MS = 8.64e15;
const KEYS = ['state', 'rows', 'order', 'ends'].map((name) => `{controls}:${name}`);

// A row is "<until> <entry>", with no entry once it is cancelled. `order` numbers the rows by their last change, and
// the epoch names that numbering. Arguments: a spare epoch, the caller's epoch and place, then id, until, entry, ...
const EXCHANGE = new Script(`
local state, rows, order, ends = unpack(KEYS)
local known = redis.call('HMGET', state, 'epoch', 'last')
local epoch, place = known[1] or ARGV[1], tonumber(ARGV[3])
if not known[1] then
  redis.call('DEL', rows, order, ends)
  redis.call('HSET', state, 'epoch', epoch)
end
local restarts = epoch ~= ARGV[2] or tonumber(known[2] or 0) < place
if restarts then place = 0 end
for at = 4, #ARGV, 3 do
  local id, ending, entry = ARGV[at], ARGV[at + 1], ARGV[at + 2]
  local old = redis.call('HGET', rows, id)
  local oldEnding, oldEntry = string.match(old or '', '^(%d+) (.*)$')
  if oldEnding then
    if oldEntry == '' then entry = '' end
    if tonumber(oldEnding) >= tonumber(ending) then
      ending = oldEnding
      if entry ~= '' then entry = oldEntry end
    end
  end
  local row = ending .. ' ' .. entry
  if row ~= old then
    redis.call('HSET', rows, id, row)
    redis.call('ZADD', order, redis.call('HINCRBY', state, 'last', 1), id)
    redis.call('ZADD', ends, ending, id)
  end
end
local past = redis.call('TIME')[1] * 1000 - ${CLOCK_MARGIN_MS}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', ends, '-inf', past, 'LIMIT', 0, ${PAGE})) do
  redis.call('HDEL', rows, id)
  redis.call('ZREM', order, id)
  redis.call('ZREM', ends, id)
end
local found = redis.call('ZRANGEBYSCORE', order, place + 1, '+inf', 'WITHSCORES', 'LIMIT', 0, ${PAGE})
local page = {}
for at = 1, #found, 2 do
  page[#page + 1] = {found[at], redis.call('HGET', rows, found[at]) or ''}
  place = tonumber(found[at + 1])
end
return {epoch, restarts and 1 or 0, place, page}`);

const exchangeReply = z.tuple([z.string(), z.number(), z.number(), z.array(z.tuple([z.string(), z.string()]))]);

export interface ControlSyncSetup {
  link: RedisLink;
  controls: ControlStore;
  live: Pick<Live, 'shaping'>;
  complaints: Complaints;
}

export class ControlSync {
  readonly rounds = new Routine(POLL_MS, () => this.#round());
  readonly #setup: ControlSyncSetup;
  #epoch = '';
  #place = 0;

  constructor(setup: ControlSyncSetup) {
    this.#setup = setup;
  }

  /** For when Redis may have lost something, as a replica that takes over can. */
  startOver(): void {
    this.#epoch = '';
    this.#setup.controls.journal?.dropNews();
  }

  /** Hands over the last changes. */
  async stop(): Promise<void> {
    await this.rounds.stop();
    if (this.#setup.controls.journal?.hasNews) await this.#round();
  }

  async #round(): Promise<void> {
    const { link, complaints } = this.#setup;
    try {
      for (let pages = 1; (await this.#exchange()) && pages < PAGES_PER_ROUND; pages++);
    } catch (error) {
      this.startOver();
      if (link.isReady) complaints.warn('suspensions, bounces and overrides could not be shared', error);
    }
  }

  /** Resolves to whether there is more to tell or to hear. */
  async #exchange(): Promise<boolean> {
    const { link, controls } = this.#setup;
    const news = controls
      .takeNews(PAGE)
      .flatMap(({ id, untilMs, control }) => [id, Math.ceil(untilMs), control ? encodeControl(control) : '']);
    const keys = KEYS.map((name) => link.key(name));
    const reply = await link.run(EXCHANGE, keys, [randomUUID(), this.#epoch, this.#place, ...news]);
    const [epoch, restarts, place, rows] = exchangeReply.parse(reply);
    this.#epoch = epoch;
    this.#place = place;
    if (restarts === 1) controls.retell();
    const changes = rows.flatMap(([id, row]) => this.#read(id, row) ?? []);
    for (const change of changes) if (change.control === undefined) controls.merge(change);
    for (const change of changes) if (change.control !== undefined) controls.merge(change);
    return rows.length === PAGE || controls.journal?.hasNews === true;
  }

  #read(id: string, row: string): Change | undefined {
    const { live, complaints } = this.#setup;
    try {
      const [, ending, entry] = /^(\d{1,16}) (.*)$/s.exec(row) ?? [];
      const untilMs = Number(ending);
      if (!/^[\w-]{1,64}$/.test(id) || !(untilMs <= LAST_DATE_MS)) throw new Error('its id or its end is malformed');
      const { rules } = live.shaping.automation ?? live.shaping;
      return { id, untilMs, control: entry ? decodeControl(entry, untilMs, rules) : undefined };
    } catch (error) {
      return void complaints.warn('an entry in Redis is ignored', error);
    }
  }
}

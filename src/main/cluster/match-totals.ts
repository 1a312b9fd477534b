/** The sliding windows of `Thresholds`, kept in Redis for the matches of all nodes. */
import { z } from 'zod';
import { type RedisLink, Script } from '../../shared/cluster/connect.js';
import type { Tally } from '../../shared/shaping/automation-protocol.js';
import { MOST_STEPS } from '../../shared/shaping/thresholds.js';

// A window is "<time>:<matches>,..." and the arguments are matches, count and period for each key.
const ADD = new Script(`
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local totals = {}
for index, key in ipairs(KEYS) do
  local matches, count, period = tonumber(ARGV[3 * index - 2]), tonumber(ARGV[3 * index - 1]), tonumber(ARGV[3 * index])
  local steps = {}
  for at, earlier in string.gmatch(redis.call('GET', key) or '', '(%d+):(%d+)') do
    if tonumber(at) > now - period then steps[#steps + 1] = {tonumber(at), tonumber(earlier)} end
  end
  local last = steps[#steps]
  if last and count > ${MOST_STEPS} and now - last[1] < period / ${MOST_STEPS} then last[2] = last[2] + matches
  else steps[#steps + 1] = {now, matches} end
  local kept, total = {}, 0
  for at, step in ipairs(steps) do
    total = total + step[2]
    if at > #steps - count then kept[#kept + 1] = string.format('%d:%d', step[1], step[2]) end
  end
  redis.call('SET', key, table.concat(kept, ','), 'PX', ARGV[3 * index])
  totals[index] = total
end
return totals`);

/** Resolves to the matches in each tally's window, its own included. */
export async function addMatches(link: RedisLink, tallies: readonly Tally[]): Promise<number[]> {
  const keys = tallies.map(({ counter }) => link.key(`{matches}:${counter}`));
  const args = tallies.flatMap(({ matches, threshold }) => [matches, threshold.count, Math.ceil(threshold.periodMs)]);
  return z.array(z.number()).parse(await link.run(ADD, keys, args));
}

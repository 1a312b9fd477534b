/** What runs inside Redis. Each script has one key and Redis's clock. Times in and out are offsets in milliseconds. */
import { Script } from '../connect.js';

function timed(body: string): Script {
  return new Script(`local time = redis.call('TIME')
local now = time[1] * 1000 + time[2] / 1000
local function text(number) return string.format('%.4f', number) end
${body}`);
}

/**
 * A gap in the probes begins an epoch. Early in one, a thread that is on its share, or that knew other data, closes the
 * limits for a grace, so that all nodes come off their shares at one moment. Returns the data's birth and that moment.
 */
export const PROBE: Script = timed(`
local known, isOnShare, gap, grace = ARGV[1], ARGV[2] == '1', tonumber(ARGV[3]), tonumber(ARGV[4])
local state = redis.call('HMGET', KEYS[1], 'born', 'epoch', 'heard', 'opens')
local born, epoch, opens = state[1] or text(now), tonumber(state[2]), tonumber(state[4]) or 0
if not epoch or now - state[3] > gap then epoch = now end
if (isOnShare or (known ~= '' and known ~= born)) and opens < epoch and now - epoch < 2 * grace then
  opens = now + grace
end
redis.call('HSET', KEYS[1], 'born', born, 'epoch', text(epoch), 'heard', text(now), 'opens', text(opens))
redis.call('PEXPIRE', KEYS[1], 86400000)
return {born, text(opens - now)}`);

/**
 * GCRA for a run of slots, if the first comes within the horizon. A batch may be used up to `lag` late, so it is charged
 * as if taken then. At most `ahead` are booked in the future. Returns how many, and the new arrival time in two forms.
 */
export const TAKE_SLOTS: Script = timed(`
local interval, tolerance, count, ahead, horizon, lag, floor, known = unpack(ARGV)
local tat = math.max(tonumber(redis.call('GET', KEYS[1])) or now + known, now + floor, now)
if tat - tolerance - now >= tonumber(horizon) then return {0, text(tat - now), ''} end
if tonumber(count) > 1 then tat = math.max(tat, now + lag) end
count = math.min(count, math.max(ahead, 1 + math.floor((now + tolerance - tat) / interval)))
tat = tat + count * interval
redis.call('SET', KEYS[1], text(tat), 'PX', string.format('%d', tat - now + 1000))
return {count, text(tat - now), text(tat)}`);

/** Gives back unused slots. With a second argument, only if the bucket still stands at that. */
export const RETURN_SLOTS: Script = timed(`
local tat = redis.call('GET', KEYS[1])
if tat and (ARGV[2] == '' or ARGV[2] == tat) then redis.call('SET', KEYS[1], text(tat - ARGV[1]), 'KEEPTTL') end
return 0`);

/**
 * Renews what a holder has, and grants one more if it waits and there is one beside those kept for waiters ahead of it.
 * A field is "held, waiting since, last seen". Returns the grant, the total, and the neediest other waiter's holding
 * (-1 without one) and wait. The grant is -1 if the holder expected to be known and was not.
 */
export const SYNC_LEASES: Script = timed(`
local me, isKnown, waits = ARGV[1], ARGV[2] == '1', ARGV[3] == '1'
local held, limit, life, patience = tonumber(ARGV[4]), tonumber(ARGV[5]), tonumber(ARGV[6]), tonumber(ARGV[7])
local fields, total, since, isFound, waiters = redis.call('HGETALL', KEYS[1]), held, now, false, {}
for i = 1, #fields, 2 do
  local count, from, seen = string.match(fields[i + 1], '(%S+) (%S+) (%S+)')
  count, from = tonumber(count), tonumber(from)
  local isWaiting = from > 0 and now - seen < patience
  if now - seen > life then redis.call('HDEL', KEYS[1], fields[i])
  elseif fields[i] == me then
    isFound = true
    if isWaiting then since = from end
  else
    total = total + count
    if isWaiting then waiters[#waiters + 1] = {count, from} end
  end
end
local function precedes(a, b) return a[1] < b[1] or (a[1] == b[1] and a[2] < b[2]) end
local claimed, neediest, grant = total, nil, 0
for _, waiter in ipairs(waiters) do
  if precedes(waiter, {held, since}) then claimed = claimed + 1 end
  if not neediest or precedes(waiter, neediest) then neediest = waiter end
end
if isKnown and not isFound then grant = -1
elseif waits and claimed < limit then grant, held, total, waits = 1, held + 1, total + 1, false end
if held == 0 and not waits then redis.call('HDEL', KEYS[1], me)
else
  redis.call('HSET', KEYS[1], me, held .. ' ' .. (waits and text(since) or 0) .. ' ' .. text(now))
  redis.call('PEXPIRE', KEYS[1], life)
end
neediest = neediest or {-1, now}
return {grant, total, neediest[1], math.floor(now - neediest[2])}`);

/** When a message is tried again, and when it has run out of time. The caller supplies the time and the random draw. */
import type { QueueConfig } from '../../shared/config/queue-config.js';
import type { Entry } from '../../shared/message/entry.js';
import { nextAllowed } from '../../shared/message/scheduling.js';
import { formatDuration } from '../../shared/time/duration.js';

export type RetryPolicy = Pick<QueueConfig, 'retry_interval' | 'max_retry_interval' | 'max_age'>;
export type Lifetime = Pick<Entry, 'createdAtMs' | 'expiresAtMs' | 'dueAtMs'> & Partial<Pick<Entry, 'scheduling'>>;

export type Plan = { kind: 'wait'; dueAtMs: number } | { kind: 'expire'; why: string };

// Past any max_age, and small enough to stay exact.
const LONGEST_DELAY_MS = 2 ** 45;
// However short max_age is, new mail gets its first attempt.
const SHORTEST_LIFE_MS = 1000;

function wholeSeconds(ms: number): number {
  return ms < 1000 ? ms : ms - (ms % 1000);
}

/** Waits double, and are spread so that the mail deferred by one outage does not all return in the same second. */
export function backoffMs(policy: RetryPolicy, failures: number, draw: number): number {
  const firstMs = wholeSeconds(policy.retry_interval);
  const ceilingMs = wholeSeconds(policy.max_retry_interval ?? LONGEST_DELAY_MS);
  const spreadSeconds = Math.min(firstMs / 1000 / 20, 60);
  const jitterMs = 1000 * Math.trunc((draw - 0.5) * spreadSeconds);
  const baseMs = Math.min(firstMs * 2 ** failures, ceilingMs);
  return baseMs + jitterMs > 0 ? baseMs + jitterMs : baseMs;
}

/** When mail that is held up expires. */
export function expiryOf({ createdAtMs, expiresAtMs, dueAtMs, scheduling }: Lifetime, policy: RetryPolicy): number {
  const endMs = createdAtMs + policy.max_age;
  // Mail that was scheduled for after its max_age still gets that attempt.
  const ownEndMs = scheduling && dueAtMs >= endMs ? dueAtMs + policy.max_age : endMs;
  return Math.max(expiresAtMs ?? ownEndMs, createdAtMs + SHORTEST_LIFE_MS);
}

function pastExpires(dueAtMs: number, expiresAtMs: number): Plan {
  const [due, expires] = [dueAtMs, expiresAtMs].map((ms) => new Date(ms).toISOString());
  const why = `Next delivery time would be at ${due} which exceeds the expiry time ${expires} configured via set_scheduling`;
  return dueAtMs >= expiresAtMs ? { kind: 'expire', why } : { kind: 'wait', dueAtMs };
}

/** After a failed attempt. */
export function planRetry(message: Lifetime, policy: RetryPolicy, dueAtMs: number): Plan {
  const allowedAtMs = nextAllowed(message.scheduling ?? '', dueAtMs);
  if (message.expiresAtMs !== undefined) return pastExpires(allowedAtMs, message.expiresAtMs);
  const ageMs = dueAtMs - message.createdAtMs;
  if (ageMs <= policy.max_age) return { kind: 'wait', dueAtMs: allowedAtMs };
  const why = `Next delivery time would be ${formatDuration(ageMs)} after creation, which exceeds max_age=${formatDuration(policy.max_age)}`;
  return { kind: 'expire', why };
}

/** After a wait that is no failure, such as a throttle's. */
export function planDelay(message: Lifetime, policy: RetryPolicy, dueAtMs: number): Plan {
  const allowedAtMs = nextAllowed(message.scheduling ?? '', dueAtMs);
  if (message.expiresAtMs !== undefined) return pastExpires(allowedAtMs, message.expiresAtMs);
  const ageMs = dueAtMs - message.createdAtMs;
  if (dueAtMs < expiryOf(message, policy)) return { kind: 'wait', dueAtMs: allowedAtMs };
  return { kind: 'expire', why: `Next delivery time ${formatDuration(ageMs)} > ${formatDuration(policy.max_age)}` };
}

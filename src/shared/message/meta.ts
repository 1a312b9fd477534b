/** A message's meta values, four of which make its queue name. */
import { domainOf } from './address.js';

export type Meta = Record<string, unknown>;

const LONGEST_PART_BYTES = 255;
// Queue names escape nothing, so a campaign such as `x@y!host` would otherwise choose its own route.
const FORBIDDEN: Record<string, RegExp> = {
  queue: /\p{Cc}/u,
  routing_domain: /[\p{Cc}@]/u,
  tenant: /[\p{Cc}@:]/u,
  campaign: /[\p{Cc}@:]/u,
};

/** Throws if the value cannot be stored under that key. Null and undefined mean unset. */
export function checkMeta(key: string, value: unknown): void {
  if (typeof key !== 'string' || key === '__proto__') throw new Error(`${String(key)} cannot be a meta key`);
  if (value === null || value === undefined || !Object.hasOwn(FORBIDDEN, key)) return;
  if (typeof value !== 'string') throw new Error(`meta ${key} must be a string, not a ${typeof value}`);
  if (Buffer.byteLength(value) > LONGEST_PART_BYTES)
    throw new Error(`${key} is longer than ${LONGEST_PART_BYTES} bytes`);
  const [character] = FORBIDDEN[key]?.exec(value) ?? [];
  if (character !== undefined) throw new Error(`${key} must not contain ${JSON.stringify(character)}`);
  if (value === '' && (key === 'queue' || key === 'routing_domain')) throw new Error(`meta ${key} must not be empty`);
}

export function readMeta(meta: Meta, key: string): unknown {
  return Object.hasOwn(meta, key) ? meta[key] : undefined;
}

export function writeMeta(meta: Meta, key: string, value: unknown): void {
  checkMeta(key, value);
  if (value === null || value === undefined) delete meta[key];
  // Through JSON now, so that a value that cannot be stored fails in the line that sets it.
  else meta[key] = typeof value === 'string' ? value : JSON.parse(JSON.stringify(value));
}

export function queueNameFor(meta: Meta, recipient: string): string {
  const { queue, campaign, tenant, routing_domain: routingDomain } = meta as Record<string, string | undefined>;
  if (queue !== undefined) return queue;
  const owner = campaign === undefined ? tenant : `${campaign}:${tenant ?? ''}`;
  return `${owner === undefined ? '' : `${owner}@`}${domainOf(recipient)}${routingDomain === undefined ? '' : `!${routingDomain}`}`;
}

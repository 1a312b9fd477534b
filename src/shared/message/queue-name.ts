/** The parts of `campaign:tenant@domain!routing_domain`. */
export interface QueueName {
  campaign: string | undefined;
  tenant: string | undefined;
  domain: string;
  routingDomain: string | undefined;
}

/** Mail for this queue is discarded without a record. */
export const NULL_QUEUE = 'null';

function cut(text: string, separator: string): [string, string | undefined] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + 1)];
}

export function parseQueueName(name: string): QueueName {
  const [left, right] = cut(name, '@');
  const [domain, routingDomain] = cut(right ?? left, '!');
  if (right === undefined) return { campaign: undefined, tenant: undefined, domain, routingDomain };
  const [first, second] = cut(left, ':');
  return { campaign: second === undefined ? undefined : first, tenant: second ?? first, domain, routingDomain };
}

/** The shard that owns a queue: FNV-1a, then a mix so that similar names spread evenly. */
export function shardOf(queueName: string, shardCount: number): number {
  if (shardCount === 1) return 0;
  let hash = 0x811c9dc5;
  for (let index = 0; index < queueName.length; index++) {
    hash = Math.imul(hash ^ queueName.charCodeAt(index), 0x01000193);
  }
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return ((hash ^ (hash >>> 13)) >>> 0) % shardCount;
}

/** The names of transfer queues, as KumoMTA spells them: `http://node-b:8000/.xfer.kumomta.internal`. */

const SUFFIX = '/.xfer.kumomta.internal';
// Every name that is made of a campaign and a tenant has an `@`, so a client's headers cannot spell one of these.
const NAME = /^https?:\/\/[^@/]+\/\.xfer\.kumomta\.internal$/;
const LONGEST_TARGET = 230;

export const XFER_INJECT_PATH = '/api/xfer/inject/v1';

/** Returns the URL's origin. No complaint quotes the URL, since it may hold a password. */
export function parseTarget(text: string): string {
  const url = /^https?:\/\//i.test(text.trim()) && URL.canParse(text) ? new URL(text) : undefined;
  if (url === undefined || url.origin.length > LONGEST_TARGET)
    throw new Error("expected the URL of a node's HTTP listener, such as http://10.0.0.2:8000");
  if (url.username !== '' || url.password !== '')
    throw new Error('the URL must hold no credentials; give admin_token in an [[xfer_target]]');
  if (url.pathname !== '/' || url.search !== '' || url.hash !== '')
    throw new Error('the URL must end after the host and port');
  return url.origin;
}

export function xferQueueTo(target: string): string {
  return target + SUFFIX;
}

export function isXferQueue(queue: string): boolean {
  return queue.endsWith(SUFFIX) && NAME.test(queue) && URL.canParse(queue);
}

export function targetOf(xferQueue: string): string {
  return xferQueue.slice(0, -SUFFIX.length);
}

import { json } from '../controls/call.js';
import { waitFor } from '../support/wait.js';
import type { World } from '../support/world.js';

/** Sends a message that will be deferred, and returns what explain says of its queue after that. */
export async function explainedDeferral(world: World, domain: string): Promise<object> {
  await world.attempt(`ada@${domain}`);
  return waitFor(`the next attempt for ${domain}`, async () => {
    const [found] = (await json(world.server, `explain/v1?subject=${domain}`)).queues;
    return Date.parse(found.next_attempt) > Date.now() + 60_000 && found;
  });
}

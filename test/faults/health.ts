import type { Server } from '../support/server.js';
import { waitFor } from '../support/wait.js';

/** Waits until liveness, as status and text on one line, matches. */
export async function livenessBecomes(server: Server, wanted: RegExp): Promise<void> {
  let latest = '';
  await waitFor(
    () => `liveness to match ${wanted}; it is "${latest}" after: ${server.process.stderr.slice(-2000)}`,
    async () => {
      latest = await fetch(`${server.endpoint}/api/check-liveness/v1`).then(
        async (answer) => `${answer.status} ${await answer.text()}`,
        String,
      );
      return wanted.test(latest);
    },
  );
}

export const HEALTHY = /^200 OK$/;

export async function greeting(server: Server): Promise<string> {
  const client = server.connect();
  const reply = await client.reply();
  client.close();
  return reply;
}

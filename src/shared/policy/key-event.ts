import type { Events } from './events.js';

/** The policy's answer for a key source that names an event. */
export async function askForKey(events: Events, event: string, args: unknown[]): Promise<unknown> {
  if (!events.has(event)) throw new Error(`no policy handles the event ${event}`);
  const answer = await events.emit(event, args, (returned) => returned);
  // What the policy said stays in the diagnostics, since it may quote the secret.
  if (answer.kind !== 'value') throw new Error(`the policy failed in ${event}`);
  return answer.value;
}

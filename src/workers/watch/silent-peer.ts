import type { Hold } from '../../shared/message/setback.js';
import type { ConnectionFacts } from '../../shared/threads/survey.js';
import { formatDuration } from '../../shared/time/duration.js';

// A peer that works has greeted us, or taken a message, well within this.
const SILENCE_MS = 3000;

/** If every connection is stuck, more of them would not help, so the peer is the cause and not their limit. */
export function silentPeerHold(sessions: readonly ConnectionFacts[]): Hold | undefined {
  const isStuck = ({ phase, inPhaseMs }: ConnectionFacts): boolean =>
    inPhaseMs >= SILENCE_MS && (phase === 'AttemptingConnection' || phase === 'DeliveringMessage');
  const [first] = sessions;
  if (first === undefined || !sessions.every(isStuck)) return undefined;
  const what = first.phase === 'DeliveringMessage' ? 'take a message' : 'open a session';
  const waited = formatDuration(1000 * Math.floor(first.inPhaseMs / 1000));
  return { cause: 'unreachable', detail: `it has waited ${waited} for ${first.peer ?? 'the peer'} to ${what}` };
}

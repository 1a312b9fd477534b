/** Decides which of a ready queue's limits is the one that holds its mail. */
import type { PathConfig } from '../../shared/config/path-config.js';
import type { Hold } from '../../shared/message/setback.js';
import type { ConnectionFacts, ReadyHold } from '../../shared/threads/survey.js';
import { formatDuration } from '../../shared/time/duration.js';
import type { Pacer } from '../ready/pacer.js';
import { connectionLimits, messageRateKeys } from '../ready/path-limits.js';
import type { Ports } from '../shard/ports.js';

// A peer that works has greeted us, or taken a message, well within this.
const SILENCE_MS = 3000;

export const CONNECTION_RATE: Hold = { cause: 'rate_limit', key: 'max_connection_rate' };

export interface ReadyState {
  setup: { name: string; config: PathConfig; nodeLimit: number | undefined; ports: Ports };
  waiting: number;
  /** The rate that has shut its lanes. */
  shutBy: Hold | undefined;
  backedUpSinceMs: number;
  sessions: ConnectionFacts[];
  /** The index of the connection limit that has refused it a lease. */
  awaitedLimit: number | undefined;
  messagePacer: Pacer | undefined;
  dialPacer: Pacer | undefined;
}

export function messageRateHold(config: PathConfig, pacer: Pacer | undefined): Hold {
  return { cause: 'rate_limit', key: messageRateKeys(config)[pacer?.binding() ?? 0] };
}

/** If every connection is stuck, more of them would not help, so the peer is the cause and not their limit. */
function silentPeerHold(sessions: readonly ConnectionFacts[]): Hold | undefined {
  const isStuck = ({ phase, inPhaseMs }: ConnectionFacts): boolean =>
    inPhaseMs >= SILENCE_MS && (phase === 'AttemptingConnection' || phase === 'DeliveringMessage');
  const [first] = sessions;
  if (first === undefined || !sessions.every(isStuck)) return undefined;
  const what = first.phase === 'DeliveringMessage' ? 'take a message' : 'open a session';
  const waited = formatDuration(1000 * Math.floor(first.inPhaseMs / 1000));
  return { cause: 'unreachable', detail: `it has waited ${waited} for ${first.peer ?? 'the peer'} to ${what}` };
}

function findHold(state: ReadyState): Hold | undefined {
  const { name, config, nodeLimit, ports } = state.setup;
  const { sessions, messagePacer, dialPacer } = state;
  const silence = silentPeerHold(sessions);
  if (state.waiting === 0 || silence !== undefined) return silence;
  if (ports.store.isCongested) return { cause: 'storage' };
  const hasIdle = sessions.some(({ phase }) => phase === 'Idle');
  if (messagePacer !== undefined && (hasIdle || messagePacer.peek() > 0)) return messageRateHold(config, messagePacer);
  if (sessions.some(({ phase }) => phase === 'ConnectionRateThrottled')) return CONNECTION_RATE;
  const isAtLimit = sessions.filter(({ phase }) => phase !== 'Closing').length >= config.connection_limit.count;
  const awaited = isAtLimit ? 0 : state.awaitedLimit;
  if (awaited !== undefined)
    return { cause: 'connection_limit', key: connectionLimits(name, config, nodeLimit)[awaited]?.key };
  return (dialPacer?.peek() ?? 0) > 0 ? CONNECTION_RATE : undefined;
}

/** What keeps a ready queue's mail waiting, if anything does. */
export function holdOf(state: ReadyState): ReadyHold | undefined {
  const { name, ports } = state.setup;
  const hold = state.shutBy ?? findHold(state);
  return hold && { ...hold, site: name, sinceMs: state.backedUpSinceMs || ports.clock.now() };
}

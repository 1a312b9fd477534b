/** The server's overview, which the whole page shares: for its name, its clock and whether it answers. */
import { useRef } from 'preact/hooks';
import type { Overview } from '../../../metrics/overview-view.js';
import { get } from './api.js';
import { type Polled, usePoll } from './poll.js';

const SECONDS_KEPT = 900;
let clockOffsetMs = 0;

/** By the server's clock, which the browser's may be far from. */
export function secondsUntil(time: string): number {
  return (Date.parse(time) - Date.now() - clockOffsetMs) / 1000;
}

/** Asks only for the seconds of history that it lacks. */
export function useOverview(intervalMs: number): Polled<Overview> {
  const last = useRef<Overview | undefined>(undefined);
  return usePoll(`${intervalMs}`, intervalMs, async () => {
    const known = last.current;
    const fresh = await get<Overview>('overview', { since: known?.history.at(-1)?.at.toString() });
    clockOffsetMs = Date.parse(fresh.now) - Date.now();
    const earlier = known?.started === fresh.started ? known.history : [];
    last.current = { ...fresh, history: [...earlier, ...fresh.history].slice(-SECONDS_KEPT) };
    return last.current;
  });
}

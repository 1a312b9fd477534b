import type { Controls, ReadySuspension } from '../controls/controls.js';
import { readySuspensionFor, wholeSource } from '../controls/lookup.js';

/** The suspension of a ready queue, or else of its whole source. */
export function pathSuspensionFor(
  controls: Controls,
  name: string,
  source: string,
  nowMs: number,
): ReadySuspension | undefined {
  return readySuspensionFor(controls, name, nowMs) ?? readySuspensionFor(controls, wholeSource(source), nowMs);
}

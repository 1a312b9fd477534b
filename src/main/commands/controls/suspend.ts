import type { ReadySuspendRequest, SuspendRequest } from '../../api/control-requests.js';
import { plainJson } from '../../terminal/plain.js';
import { type EndpointFlag, postJson } from '../api-client.js';
import { ENTRY_PATHS } from './entries.js';
import { askReach, describeTotals, printDryRun, readReason, readSelector, type SelectionFlags } from './selection.js';

export async function suspend(flags: SelectionFlags & { duration?: string; local?: boolean }): Promise<void> {
  const selector = readSelector(flags);
  if (flags.dryRun) return printDryRun(await askReach(flags, 'suspend', selector), 'held');
  const { duration, local, wait } = flags;
  const request: SuspendRequest = { ...selector, reason: readReason(flags), duration, local, wait };
  console.log(plainJson(await postJson(flags, ENTRY_PATHS.suspend, request)));
  if (wait) console.error(`Holding ${describeTotals(await askReach(flags, 'suspend', selector))}.`);
}

export async function suspendReadyQueue(flags: EndpointFlag & ReadySuspendRequest): Promise<void> {
  const { name, reason, duration, local, wait } = flags;
  console.log(
    plainJson(await postJson(flags, ENTRY_PATHS['suspend-ready-q'], { name, reason, duration, local, wait })),
  );
}

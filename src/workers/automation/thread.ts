/** The automation thread: it hands the rule engine the real clock and DNS. */
import { parentPort, workerData } from 'node:worker_threads';
import { DnsClient } from '../../shared/dns/client.js';
import { Resolver } from '../../shared/dns/resolver.js';
import type { AutomationCommand, AutomationEvent, AutomationSetup } from '../../shared/shaping/automation-protocol.js';
import { systemClock } from '../../shared/time/clock.js';
import { RuleEngine } from './rule-engine.js';
import type { AddMatches } from './shared-thresholds.js';

const { dns, shaping, isShared } = workerData as AutomationSetup;
const resolver = new Resolver(new DnsClient(dns), systemClock, dns.failure_ttl);
const tell = (event: AutomationEvent): void => parentPort?.postMessage(event);

let takeTotals: ((totals: number[]) => void) | undefined;
const addMatches: AddMatches = (tallies) =>
  new Promise((resolve) => {
    takeTotals = resolve;
    tell({ kind: 'tallies', tallies });
  });

const engine = new RuleEngine(shaping, {
  clock: systemClock,
  destinationOf: async (domain) => (await resolver.destination(domain)).value,
  addMatches: isShared ? addMatches : undefined,
  onEffects: (effects): void => tell({ kind: 'effects', effects }),
  warn: (message): void => tell({ kind: 'warning', message }),
});

parentPort?.on('message', (command: AutomationCommand) => {
  if (command.kind === 'configure') return engine.configure(command.shaping);
  if (command.kind === 'totals') return takeTotals?.(command.totals);
  engine.observe(Buffer.concat(command.chunks).toString());
  tell({ kind: 'read' });
});

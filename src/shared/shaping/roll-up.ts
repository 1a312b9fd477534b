/** Finds the sites of the domains whose blocks are rolled up. */
import type { Destination } from '../dns/destination.js';
import type { Block } from './blocks.js';
import type { Finding } from './options.js';
import type { RollUp } from './shaping.js';

export type DestinationOf = (domain: string) => Promise<Destination | Error>;

export async function findRollUps(
  blocks: readonly Block[],
  destinationOf: DestinationOf,
  lastGood: ReadonlyMap<string, RollUp> | undefined,
): Promise<{ rollUps: Map<string, RollUp>; findings: Finding[] }> {
  const origins = new Map(blocks.filter(({ kind }) => kind === 'site').map(({ name, origin }) => [name, origin]));
  const answers = await Promise.all(
    [...origins].map(async ([domain, origin]) => ({ domain, origin, answer: await destinationOf(domain) })),
  );
  const rollUps = new Map<string, RollUp>();
  const findings: Finding[] = [];
  for (const { domain, origin, answer } of answers) {
    const place = `${origin.file}: ${origin.block}`;
    if (answer instanceof Error) {
      const last = lastGood?.get(domain);
      if (last !== undefined) rollUps.set(domain, last);
      const outcome = last === undefined ? 'the block is left out' : `it stays with site ${last.site}`;
      findings.push({ problem: 'dns_fail', message: `${place}: ${answer.message}; ${outcome}` });
    } else if (answer.hosts.length === 0) {
      findings.push({ problem: 'null_mx', message: `${place}: the domain has a null MX; the block is left out` });
    } else {
      rollUps.set(domain, { site: answer.site, mxHosts: answer.hosts.map(({ name }) => name) });
    }
  }
  return { rollUps, findings };
}

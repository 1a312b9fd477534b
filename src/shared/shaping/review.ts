/** Points out what loads, but may not do what its author meant. */
import type { Block } from './blocks.js';
import type { FileOrigin } from './layer.js';
import type { Finding } from './options.js';
import { providersOf } from './providers.js';
import type { RollUp, ShapingEntries } from './shaping.js';

function finding(problem: Finding['problem'], { file, block }: FileOrigin, cause: string): Finding {
  return { problem, message: `${file}: ${block}: ${cause}` };
}

export function* review(
  blocks: readonly Block[],
  entries: ShapingEntries,
  rollUps: ReadonlyMap<string, RollUp>,
): Iterable<Finding> {
  const firstDomains = new Map<string, string>();
  for (const { kind, name, origin, sources } of blocks) {
    if (kind === 'default' && sources.size > 0) yield finding('suspect', origin, '"sources" has no effect here');
    if (kind === 'default' || kind === 'provider') continue;
    if (!name.includes('.')) {
      yield finding('suspect', origin, 'this name has a single label; a domain needs quotes, as in ["example.com"]');
    }
    const rollUp = kind === 'site' ? rollUps.get(name) : undefined;
    if (rollUp === undefined) continue;
    const first = firstDomains.get(rollUp.site) ?? name;
    firstDomains.set(rollUp.site, first);
    if (first !== name) yield finding('aliased_site', origin, `merged with ${first}: both have site ${rollUp.site}`);
    for (const provider of providersOf(entries, { domain: name, mxHosts: rollUp.mxHosts })) {
      yield finding('provider_overlap', origin, `provider ${provider.name} also matches this domain`);
    }
  }
  for (const { matches, origin } of entries.providers) {
    if (matches.length === 0) yield finding('suspect', origin, 'without "match" this provider applies to nothing');
  }
}

/** The first of the two merges: each block, in file order, goes into its entry. */
import type { Block } from './blocks.js';
import { emptyLayer, layOver } from './layer.js';
import type { Provider, RollUp, ShapingEntries, ShapingEntry } from './shaping.js';

function emptyEntry(): ShapingEntry {
  return { layer: emptyLayer(), sources: new Map(), rules: [] };
}

function merged(earlier: ShapingEntry | undefined, block: Block): ShapingEntry {
  const entry = earlier === undefined || block.replacesBase ? emptyEntry() : earlier;
  layOver(entry.layer, block.layer);
  for (const [source, layer] of block.sources) {
    const sourceLayer = entry.sources.get(source) ?? emptyLayer();
    layOver(sourceLayer, layer);
    entry.sources.set(source, sourceLayer);
  }
  entry.rules.push(...block.rules);
  return entry;
}

function mergedProvider(earlier: Provider | undefined, block: Block): Provider {
  const { name, origin, matches } = block;
  const kept = block.replacesBase ? undefined : earlier;
  return {
    ...merged(kept, block),
    name,
    origin: kept?.origin ?? origin,
    matches: [...(kept?.matches ?? []), ...matches],
  };
}

/** A rolled-up block whose domain has no known site is left out. */
export function mergeBlocks(blocks: readonly Block[], rollUps: ReadonlyMap<string, RollUp>): ShapingEntries {
  let base = emptyEntry();
  const providers = new Map<string, Provider>();
  const sites = new Map<string, ShapingEntry>();
  const domains = new Map<string, ShapingEntry>();
  for (const block of blocks) {
    const { kind, name } = block;
    const site = rollUps.get(name)?.site;
    if (kind === 'default') base = merged(base, block);
    else if (kind === 'provider') providers.set(name, mergedProvider(providers.get(name), block));
    else if (kind === 'domain') domains.set(name, merged(domains.get(name), block));
    else if (site !== undefined) sites.set(site, merged(sites.get(site), block));
  }
  return { default: base, providers: [...providers.values()], sites, domains };
}

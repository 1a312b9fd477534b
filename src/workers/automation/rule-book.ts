import { type HostedDomain, matchesByMx, providersOf } from '../../shared/shaping/providers.js';
import type { Rule } from '../../shared/shaping/rule.js';
import type { ShapingEntries, ShapingEntry } from '../../shared/shaping/shaping.js';
import type { Observation } from './observation.js';

/** A rule that is written twice still counts and acts once. */
function rulesOf(entries: readonly (ShapingEntry | undefined)[]): Rule[] {
  const rules = entries.flatMap((entry) => entry?.rules ?? []);
  return [...new Map(rules.map((rule) => [rule.hash, rule])).values()];
}

/** Gathers the rules for a record. Replies are tested before providers are known, so that only a match costs a lookup. */
export class RuleBook {
  readonly #shaping: ShapingEntries;
  readonly #general: Rule[];
  readonly #hashesByMx: Set<string>;

  constructor(shaping: ShapingEntries) {
    this.#shaping = shaping;
    this.#general = rulesOf([shaping.default, ...shaping.providers.filter(({ matches }) => matches.length > 0)]);
    this.#hashesByMx = new Set(rulesOf(shaping.providers.filter(matchesByMx)).map(({ hash }) => hash));
  }

  /** The rules that may apply, whoever the provider turns out to be. */
  candidates({ site, domains, isInternal }: Observation): readonly Rule[] {
    let rules = this.#general;
    const add = (entry: ShapingEntry | undefined): void => {
      if (entry !== undefined && entry.rules.length > 0) rules = rules.concat(entry.rules);
    };
    if (site !== undefined) add(this.#shaping.sites.get(site));
    for (const domain of domains.length > 1 ? new Set(domains) : domains) add(this.#shaping.domains.get(domain));
    return isInternal ? rules.filter(({ matchesInternal }) => matchesInternal) : rules;
  }

  applicable(site: string | undefined, hosted: HostedDomain): Rule[] {
    const shaping = this.#shaping;
    const siteEntry = site === undefined ? undefined : shaping.sites.get(site);
    return rulesOf([shaping.default, ...providersOf(shaping, hosted), siteEntry, shaping.domains.get(hosted.domain)]);
  }

  dependsOnMx(hash: string): boolean {
    return this.#hashesByMx.has(hash);
  }
}

import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../shared/config/load.js';
import { locatePathFiles } from '../../shared/config/path-config.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import { OperatorError } from '../../shared/errors.js';
import { loadShaping } from '../../shared/shaping/load.js';
import type { Shaping } from '../../shared/shaping/shaping.js';

async function loadItems(items: string[], config: Config, resolver?: Resolver, previous?: Shaping): Promise<Shaping> {
  const options = resolver === undefined ? { ...config.shaping_options, skip_remote: true } : config.shaping_options;
  const shaping = await loadShaping(items, options, {
    destinationOf: resolver && (async (domain) => (await resolver.destination(domain)).value),
    previous,
    inline: config.setup.inline,
    locate: locatePathFiles,
  });
  const [error] = shaping.errors;
  if (error !== undefined) throw new OperatorError(error);
  return shaping;
}

/** Without a resolver it stays offline: every local block is checked, but nothing is fetched or rolled up. */
export async function loadConfiguredShaping(config: Config, resolver?: Resolver, previous?: Shaping): Promise<Shaping> {
  const { ruleFiles } = config.setup;
  const shaping = await loadItems(config.shaping, config, resolver, previous);
  if (ruleFiles === undefined || isDeepStrictEqual(ruleFiles, config.shaping)) return shaping;
  const automation = await loadItems(ruleFiles, config, resolver, previous?.automation);
  return {
    ...shaping,
    automation,
    rules: automation.rules,
    warnings: [...new Set([...shaping.warnings, ...automation.warnings])],
    ignored: [...new Set([...shaping.ignored, ...automation.ignored])],
    fingerprint: shaping.fingerprint + automation.fingerprint,
    dependsOnNetwork: shaping.dependsOnNetwork || automation.dependsOnNetwork,
  };
}

import type { Config } from '../../shared/config/load.js';
import { locatePathFiles } from '../../shared/config/path-config.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import { OperatorError } from '../../shared/errors.js';
import { loadShaping } from '../../shared/shaping/load.js';
import type { Shaping } from '../../shared/shaping/shaping.js';

/** Without a resolver it stays offline: every local block is checked, but nothing is fetched or rolled up. */
export async function loadConfiguredShaping(config: Config, resolver?: Resolver, previous?: Shaping): Promise<Shaping> {
  const options = resolver === undefined ? { ...config.shaping_options, skip_remote: true } : config.shaping_options;
  const shaping = await loadShaping(config.shaping, options, {
    destinationOf: resolver && (async (domain) => (await resolver.destination(domain)).value),
    previous,
    locate: locatePathFiles,
  });
  const [error] = shaping.errors;
  if (error !== undefined) throw new OperatorError(error);
  return shaping;
}

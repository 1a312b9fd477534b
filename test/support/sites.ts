import type { Settings, Table } from './config.js';

/** Gives the site of each host, and of the hosts below it, keys of its own, so that one server can serve many tests. */
export function shapingBySite(keysByHost: Record<string, Table>): Settings {
  const providers = Object.entries(keysByHost).map(([host, keys]) => [host, { match: [{ MXSuffix: host }], ...keys }]);
  return { shapingFile: { provider: Object.fromEntries(providers) } };
}

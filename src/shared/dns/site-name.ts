/** One name for a set of MX hosts, so that domains served by the same hosts share their limits. Hosts come in order. */
export function siteName(hosts: readonly string[], port: number | undefined): string {
  const names = hosts.map((host) => (port === undefined ? host : `${host}:${port}`).split('.').reverse());
  const depth = Math.max(0, ...names.map((labels) => labels.length));
  const columns = Array.from({ length: depth }, (_, column) => {
    const present = names.flatMap((labels) => labels[column] ?? []);
    const distinct = [...new Set(present)];
    return `${distinct.length > 1 ? `(${distinct.join('|')})` : distinct[0]}${present.length < names.length ? '?' : ''}`;
  });
  return columns.reverse().join('.');
}

/** The one thing that holds mail, or `none`. */
export const CAUSES = [
  'none',
  'backoff',
  'schedule',
  'suspension',
  'bounce',
  'rate_limit',
  'connection_limit',
  'dns',
  'tls',
  'unreachable',
  'no_source',
  'policy',
  'storage',
] as const;
export type Cause = (typeof CAUSES)[number];

import type { PathConfig } from '../../shared/config/path-config.js';
import type { SourceConfig } from '../../shared/config/source-config.js';
import type { Destination } from '../../shared/dns/destination.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import type { Place, RenderedPlace } from '../../shared/records/record.js';
import type { SmtpResponse } from '../../shared/smtp/response.js';
import type { Ports } from '../shard/ports.js';
import type { BrokenTlsMemory } from '../tls/broken-tls.js';
import type { StsPolicy } from '../tls/sts-policy.js';

export type SourceFault = 'unplumbed' | 'proxy';

/** What all the connections of one ready queue have in common. */
export interface SmtpPath {
  ports: Ports;
  resolver: Resolver;
  destination: Destination;
  stsPolicy: StsPolicy | undefined;
  source: SourceConfig;
  config: PathConfig;
  brokenTls: BrokenTlsMemory;
  ehloDomain: string;
  place: Place;
  /** A dial failed because the source's address could not be bound, or because of its proxy. */
  onSourceFault(kind: SourceFault, detail: string): void;
  /** A host refused at its greeting, or refused EHLO, HELO or LHLO. No record is written if another takes the mail. */
  onHostRefusal?(response: SmtpResponse, place: RenderedPlace): void;
}

/** Mail may share a connection only if its routes have the same key, or one domain's security would become another's. */
export function routeKey({ site, hosts, isSecure }: Destination, stsPolicy: StsPolicy | undefined): string {
  return JSON.stringify([site, hosts.map(({ name, address, port }) => [name, address, port]), isSecure, stsPolicy]);
}

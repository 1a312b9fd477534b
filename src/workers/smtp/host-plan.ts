/** Decides which addresses a connection tries, and in what order. */
import type { PathConfig } from '../../shared/config/path-config.js';
import type { Destination, MailHost } from '../../shared/dns/destination.js';
import type { Addresses } from '../../shared/dns/resolver.js';
import { cidrsContain } from '../../shared/net/cidr.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import type { Place } from '../../shared/records/record.js';
import { response } from '../../shared/smtp/response.js';
import type { Failure } from '../ready/protocol.js';

// One DNS reply can hold thousands, and each that does not answer costs a time-out.
const MOST_ADDRESSES_PER_HOST = 64;

export interface Candidate extends MailHost {
  address: string;
  /** The lookup that gave the address. */
  lookup: Addresses;
}

function shuffled<T>(items: readonly T[], random: () => number): T[] {
  return items
    .map((item) => ({ item, draw: random() }))
    .sort((a, b) => a.draw - b.draw)
    .map(({ item }) => item);
}

/** `found` holds the addresses of each of the destination's hosts. */
export function planHosts(
  destination: Destination,
  found: readonly Addresses[],
  config: Pick<PathConfig, 'prohibited_hosts' | 'skip_hosts'>,
  random: () => number,
): Candidate[] | Failure {
  if (destination.hosts.length === 0) {
    return { response: response(556, '5.1.10 Recipient address has a null MX'), reason: 'FailedDueToNullMx' };
  }
  const all = destination.hosts.flatMap((host, index) => {
    const lookup = found[index] as Addresses;
    return lookup.addresses.slice(0, MOST_ADDRESSES_PER_HOST).map((address) => ({ ...host, address, lookup }));
  });
  const prohibited = all.find(({ address }) => cidrsContain(config.prohibited_hosts, address));
  if (prohibited !== undefined) {
    const list = JSON.stringify(config.prohibited_hosts.map(({ text }) => text));
    const text = `5.4.4 ${displayName(destination, prohibited)}/${prohibited.address} is on the list of prohibited_hosts ${list}`;
    return { response: response(550, text), reason: 'MxWasProhibited' };
  }
  const usable = all.filter(({ address }) => !cidrsContain(config.skip_hosts, address));
  if (usable.length > 0) {
    return destination.kind === 'mx' ? shuffled(usable, random).sort((a, b) => a.preference - b.preference) : usable;
  }
  // A failed lookup may hide an address that is not skipped, so it must not cause a bounce.
  const failure = found.find((addresses) => addresses.failure !== undefined)?.failure;
  if (all.length > 0 && failure === undefined) {
    return {
      response: response(550, '5.4.4 MX consisted solely of hosts on the skip_hosts list'),
      reason: 'MxWasSkipped',
    };
  }
  const text = `4.4.4 MX didn't resolve to any hosts${failure === undefined ? '' : `: ${failure}`}`;
  return { response: response(451, text), reason: 'MxResolvedToZeroHosts', cause: 'dns' };
}

export function describePeer(destination: Destination, candidate: Candidate): Place['peer'] {
  const peer = { name: displayName(destination, candidate), addr: formatEndpoint(candidate.address, candidate.port) };
  return destination.isSecure && candidate.lookup.isSecure ? { ...peer, is_secure: true } : peer;
}

/** Records give an MX host with its trailing dot. */
function displayName(destination: Destination, host: MailHost): string {
  return destination.kind === 'mx' ? `${host.name}.` : host.name;
}

/** The lookups of `kumo.dns`, through the resolver and cache that delivery uses. */
import type { QueryType } from '../../dns/query.js';
import { addressesIn, type Lookup, type Resolver, textsIn } from '../../dns/resolver.js';
import { isHostName, normalizeDomain } from '../../net/domain.js';
import { parseEndpoint } from '../../net/endpoint.js';
import type { Library, LuaContext } from '../binding.js';
import { asText } from './arguments.js';

/** A failure is an error unless another of the types has records. */
async function lookUp(resolver: Resolver, name: string, ...types: QueryType[]): Promise<Lookup['records']> {
  if (!isHostName(name)) throw new Error(`"${name}" is not a domain name`);
  const answers = await Promise.all(types.map(async (type) => (await resolver.lookUp(name, type)).value));
  const records = answers.flatMap((answer) => answer.records);
  if (records.length > 0) return records;
  const failure = answers.find((answer) => answer.failure !== undefined)?.failure;
  if (failure !== undefined) throw new Error(failure);
  if (!answers.some(({ exists }) => exists)) throw new Error(`${types[0]} lookup for ${name} failed: NXDOMAIN`);
  return [];
}

async function lookUpMx(resolver: Resolver, domain: string): Promise<object> {
  const { host } = parseEndpoint(domain);
  const { value: destination } = await resolver.destination(domain);
  if (destination instanceof Error) throw destination;
  const isLiteral = destination.kind === 'literal';
  const absolute = (name: string): string => (isLiteral ? name : `${name}.`);
  // A null MX is shown as it is written in the zone.
  const hosts = destination.hosts.length > 0 ? destination.hosts : [{ name: '', preference: 0 }];
  const byPreference = new Map<number, string[]>();
  for (const { name, preference } of hosts) {
    byPreference.set(preference, [...(byPreference.get(preference) ?? []), absolute(name)]);
  }
  // A domain without MX records is its own host, and so is one that names itself.
  const isOwnHost = hosts.every(({ name }) => name === host);
  return {
    domain_name: isLiteral ? domain : absolute(host),
    site_name: destination.site,
    hosts: hosts.map(({ name }) => absolute(name)),
    by_pref: byPreference,
    is_domain_literal: isLiteral,
    is_secure: destination.isSecure,
    is_mx: !isLiteral && (!isOwnHost || (await lookUp(resolver, host, 'MX')).length > 0),
  };
}

export function dnsLibrary({ services }: LuaContext): Library {
  const offer =
    (find: (resolver: Resolver, name: string) => Promise<object>) =>
    (name: unknown, resolverName: unknown): Promise<object> => {
      if (resolverName !== undefined) throw new Error('named resolvers are not supported');
      if (services.resolver === undefined) throw new Error('DNS is not available here; look the name up in a handler');
      return find(services.resolver, normalizeDomain(asText(name, 'the name')));
    };
  const dns = {
    lookup_mx: offer(lookUpMx),
    lookup_txt: offer(async (resolver, name) => textsIn(await lookUp(resolver, name, 'TXT'))),
    lookup_addr: offer(async (resolver, name) => addressesIn(await lookUp(resolver, name, 'A', 'AAAA'))),
  };
  return { kumo: { dns } };
}

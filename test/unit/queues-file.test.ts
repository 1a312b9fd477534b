import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadQueueRules } from '../../src/shared/config/queues-file.js';
import { queueNameFor, writeMeta } from '../../src/shared/message/meta.js';
import { parseQueueName } from '../../src/shared/message/queue-name.js';
import { overallRatesFor, queueConfigFor, routingDomainFor } from '../../src/shared/queues/rules.js';
import { formatDuration } from '../../src/shared/time/duration.js';
import { temporaryFolder } from '../support/lifetime.js';

function load(...texts: string[]) {
  const folder = temporaryFolder();
  const files = texts.map((text, index) => join(folder, `${index}.${text.includes('{ "') ? 'json' : 'toml'}`));
  for (const [index, file] of files.entries()) writeFileSync(file, texts[index]);
  return loadQueueRules(files);
}

const configOf = (rules, name: string) => queueConfigFor(rules, parseQueueName(name));

test.each([
  [{}, 'example.com'],
  [{ tenant: 'acme' }, 'acme@example.com'],
  [{ campaign: 'promo' }, 'promo:@example.com'],
  [{ campaign: 'promo', tenant: 'acme' }, 'promo:acme@example.com'],
  [{ routing_domain: '[192.0.2.9]' }, 'example.com![192.0.2.9]'],
  [{ campaign: 'promo', tenant: 'acme', routing_domain: 'relay.test:2525' }, 'promo:acme@example.com!relay.test:2525'],
  [{ queue: 'Any Name', tenant: 'acme' }, 'Any Name'],
])('with meta %j the queue is %s', (meta, name) => expect(queueNameFor(meta, 'pat@Example.COM')).toBe(name));

test.each([
  ['tenant', 5],
  ['campaign', 'x@other.test!relay.test'],
  ['campaign', 'x:other'],
  ['queue', 'a\nb'],
  ['queue', 'x'.repeat(256)],
])('meta %s cannot be %j', (key, value) => expect(() => writeMeta({}, key, value)).toThrow(key));

const LAYERS = `
  [queue.default]
  max_age = "3 days"
  retry_interval = "10m"
  [queue.default.acme]
  max_age = "1s"
  [queue."example.com"]
  max_age = "2 days"
  retry_interval = "5m"
  [tenant.acme]
  egress_pool = "warm"
  max_age = "12h"
  [tenant.acme.campaigns.promo]
  max_age = "2s"
  [queue."example.com".acme]
  egress_pool = "cold"
  [queue."example.com".acme.promo]
  max_age = "1h"`;

test.each([
  ['other.test', '3days', '10m', 'unspecified'],
  ['example.com', '2days', '5m', 'unspecified'],
  ['promo:acme@other.test', '12h', '10m', 'warm'],
  ['acme@example.com', '12h', '5m', 'cold'],
  ['promo:acme@example.com', '1h', '5m', 'cold'],
  ['other.test!example.com', '3days', '10m', 'unspecified'],
])('the tables are layered for %s', (name, ...expected) => {
  const { max_age, retry_interval, egress_pool } = configOf(load(LAYERS), name);
  expect([formatDuration(max_age), formatDuration(retry_interval), egress_pool]).toEqual(expected);
});

test.each([
  ['a.example.com', 'wild'],
  ['c.b.example.com', 'wild'],
  ['b.example.com', 'wild'],
  ['x.deep.example.com', 'deeper'],
  ['a.b.example.com', undefined],
  ['example.com', undefined],
])('a wildcard gives %s the route %s', (domain, route) => {
  const rules = load(`
    queue."*.Example.COM".routing_domain = "wild"
    queue."*.deep.example.com".routing_domain = "deeper"
    queue."a.b.example.com".max_age = 1`);
  expect(routingDomainFor(rules, { domain })).toBe(route);
});

test('a later file replaces keys and lists, and may be JSON with comments', () => {
  const rules = load(
    'tenant_header = "X-A"\n[tenant.acme]\nrequire_authz = ["a", "b"]\nmax_age = 5',
    '# one\n{ "tenant": /* two */ { "acme": { "require_authz": ["c#"], }, }, } // three',
  );
  expect(rules.tenants.get('acme').requireAuthz).toEqual(['c#']);
  expect([rules.headers.tenant_header, configOf(rules, 'acme@a.test').max_age]).toEqual(['X-A', 5000]);
});

test('every scope that sets an overall rate has its own', () => {
  const rules = load(`
    queue.default.overall_max_message_rate = "1/s"
    tenant.acme.overall_max_message_rate = "2/s"
    tenant.acme.campaigns.promo.overall_max_message_rate = "3/s"
    queue."a.test".acme.overall_max_message_rate = "4/s"`);
  const counts = (name: string) => overallRatesFor(rules, parseQueueName(name)).map(([, { count }]) => count);
  expect(['promo:acme@a.test', 'acme@b.test', 'promo:@a.test'].map(counts)).toEqual([[1, 2, 3, 4], [1, 2], [1]]);
});

test.each([
  ['queue."a.test".max_agee = 1', 'queue."a.test": unknown key "max_agee"; the nearest valid key is "max_age"'],
  ['tenant.acme.routing_domain = "a.test"', 'tenant.acme: unknown key "routing_domain"'],
  ['[queue.example.com]\nmax_age = 1', 'put it in quotes'],
  ['queue.default.protocol = { maildir_path = "a", dir_mode = 750 }', 'write it in octal'],
  ['queue.default.protocol = { maildir_path = "{{ a" }', 'not a valid template'],
  ['queue.default.protocol = { maildir_path = "a", smtp = {} }', 'choose one'],
  ['queue.default.protocol.custom = {}', 'constructor: name the event'],
])('%s is refused', (text, cause) => expect(() => load(text)).toThrow(cause));

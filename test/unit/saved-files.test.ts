/** Every kind of file that is read, saved and typed in each of the ways that people do, against the clean one. */
import { createHash, X509Certificate } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import fc from 'fast-check';
import { stringify } from 'smol-toml';
import { expect, test } from 'vitest';
import { withKey } from '../../src/main/dkim/private-key.js';
import { readTlsKeys } from '../../src/main/tls/listener-keys.js';
import { loadConfig } from '../../src/shared/config/load.js';
import { locatePathFiles, pathConfigSchema } from '../../src/shared/config/path-config.js';
import { plainTypography } from '../../src/shared/config/typography.js';
import { signersFor } from '../../src/shared/dkim/rules.js';
import { KeyReader } from '../../src/shared/keys/key-reader.js';
import { tidyKey } from '../../src/shared/keys/key-text.js';
import { allScopes } from '../../src/shared/queues/rules.js';
import { loadShaping } from '../../src/shared/shaping/load.js';
import { systemClock } from '../../src/shared/time/clock.js';
import { loadLogin } from '../../src/workers/smtp/auth.js';
import { planProxy } from '../../src/workers/sources/proxy.js';
import { loadClientCertificate } from '../../src/workers/tls/client-certificate.js';
import { AUTHORITY_PEM, trustedCertificate } from '../support/certificates.js';
import { ED25519_KEY, pem } from '../support/dkim.js';
import { shared, temporaryFolder } from '../support/lifetime.js';
import { listen } from '../support/listen.js';
import { usersFile } from '../support/users.js';

type Files = Record<string, string | Buffer>;

const { cert, key } = trustedCertificate('mta.test');
const seed = ED25519_KEY.export({ type: 'pkcs8', format: 'der' }).subarray(-32).toString('base64');

// Text between ‹ and › is a domain or a named value, whose letter case does not matter.
const DATA_FILES = {
  'shardpost.toml': `# Pat's "main" file
hostname = "‹mta.test›"
queues = ["queues.toml"]
shaping = ["shaping.toml", "shaping.json"]
sources = ["sources.toml"]
dkim = ["dkim.toml"]
listener_domains = ["domains.toml"]
bounce_rules = ["bounces.toml"]
users = "users.toml"
policy = "policy.ts"
max_outbound_connections = 500
[http_listener]
admin_token = "token"
[[smtp_listener]]
invalid_line_endings = "‹Deny›"
max_message_size = "5 ‹MiB›"
tls_certificate = "cert.pem"
tls_private_key = "key.pem"
tls_required_client_ca = "ca.pem"
trace_headers = { received_header = false }
peer = { "192.0.2.0/24" = { max_recipients_per_message = 5 } }
`,
  'queues.toml': `remove_tenant_header = true
[tenant."acme"]
max_age = "2 ‹days›"
[queue."‹*.example.test›"]
refresh_strategy = "‹Epoch›"
retry_interval = 60
routing_domain = "‹relay.test›"
[queue."‹default›"]
protocol = { smtp = { mx_list = ["‹smart.test›:2525"], treat_mx_list_as_secure = true } }
`,
  'shaping.toml': `["‹default›"]
enable_tls = "‹Required›"
additional_connection_limits = { "everyone" = 40 }
tls_certificate = "cert.pem"
tls_private_key = "key.pem"
smtp_auth_plain_username = "ada"
smtp_auth_plain_password = "password"
["‹example.test›"]
mx_rollup = false
sources."ip-a".max_message_rate = "100/‹min›"
[provider."big"]
match = [{ ‹MXSuffix› = "‹.big.test›" }]
[[provider."big".automation]]
regex = 'too “fast”'
action = ["‹Suspend›", { ‹SetConfig› = { name = "connection_limit", value = 1 } }]
trigger = { ‹Threshold› = "2/‹hour›" }
duration = "90 ‹minutes›"
`,
  'shaping.json': `// Pat's "other" file
{
  "‹other.test›": { "mx_rollup": false, "connection_limit": 3, "enable_tls": "‹Disabled›" }
}
`,
  'sources.toml': `[source."ip-a"]
ehlo_domain = "‹a.mta.test›"
socks5_proxy_server = "127.0.0.1:1080"
socks5_proxy_username = "ada"
socks5_proxy_password = "password"
[pool."main"."ip-a"]
weight = 3
`,
  'dkim.toml': `[base]
selector = "s1"
over_sign = true
body_canonicalization = "‹Simple›"
[domain."‹*.app.test›"]
algo = "‹ed25519›"
filename = "dkim.pem"
[domain."‹app.test›"]
algo = "‹ed25519›"
filename = "dkim.seed"
`,
  'domains.toml': `["*"]
relay_from = ["192.0.2.0/24"]
["‹*.bounces.test›"]
log_oob = "‹LogThenDrop›"
[listener."127.0.0.1:2525"."‹inbound.test›"]
relay_to = true
`,
  'bounces.toml': `[rules]\n"‹TooManyRecipients›" = ['^552 full']\n"OurOwn" = ['^550 odd']\n`,
  'users.toml': usersFile({ ada: { password: 'secret', relay: true, authz: ['acme'] } }),
};
const PEM_FILES = {
  'cert.pem': cert + AUTHORITY_PEM,
  'key.pem': key,
  'ca.pem': AUTHORITY_PEM,
  'dkim.pem': pem(ED25519_KEY),
};
const WORD_FILES = { token: '0123456789abcdef0123', 'dkim.seed': seed };
const SECRET_FILES = { password: 'grüß dich' };
const ALL_FILES = {
  ...DATA_FILES,
  ...PEM_FILES,
  ...WORD_FILES,
  ...SECRET_FILES,
  'policy.ts': "// Zoë's\nexport default () => {};\n",
};

const unmarked = (text: string) => text.replace(/[‹›]/g, '');
const rewritten = (files: Record<string, string>, change: (text: string) => string | Buffer): Files =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [name, change(text)]));

const place = shared(async () => {
  const folder = temporaryFolder();
  const web = createServer(({ url }, response) => response.end(readFileSync(join(folder, `shaping.${url?.slice(1)}`))));
  return { folder, origin: `http://127.0.0.1:${await listen(web)}` };
});

/** All that the server would take from the clean files, with these in their place. */
async function loaded(changed: Files) {
  const { folder, origin } = place();
  for (const [name, content] of Object.entries({ ...ALL_FILES, ...changed })) {
    writeFileSync(join(folder, name), typeof content === 'string' ? unmarked(content) : content);
  }
  const config = loadConfig({ config: join(folder, 'shardpost.toml') }, {});
  // The text as it was typed is kept only for Lua's resolve_config, which checks it again.
  for (const scope of allScopes(config.queueRules)) scope.written = {};
  const keys = new KeyReader(systemClock, async () => undefined, {});
  const shaping = await loadShaping(config.shaping, config.shaping_options, { locate: locatePathFiles });
  const downloaded = await loadShaping([`${origin}/toml`, `${origin}/json`], config.shaping_options);
  const path = { ...pathConfigSchema.parse({}), ...shaping.default.layer.keys };
  const signers = ['app.test', 'news.app.test'].flatMap((domain) => signersFor(config.dkimRules, domain));
  const signingKeys = await Promise.all(signers.map((signer) => withKey(signer, keys)));
  return {
    config,
    shaping,
    downloaded: { ...downloaded, lastGood: undefined },
    listenerKeys: await readTlsKeys(config.smtp_listener[0], config.hostname, keys),
    clientCertificate: (await loadClientCertificate(path, keys))?.fingerprint,
    signingKeys: signingKeys.map((signer) => pem(signer.key)),
    login: await loadLogin(path, keys),
    proxy: await planProxy(config.sourceRules.sources.get('ip-a'), undefined, keys),
  };
}

const clean = shared(() => loaded({}));

test('the clean files load as they are written', () => {
  const { config, shaping, downloaded, listenerKeys, signingKeys, login, proxy } = clean();
  expect(config.queueRules.domains.get('*.example.test')?.routingDomain).toBe('relay.test');
  for (const { domains, rules, errors, ignored } of [shaping, downloaded]) {
    expect([...domains.keys(), ...errors, ...ignored]).toEqual(['example.test', 'other.test']);
    expect(rules).toMatchObject([{ patterns: ['too “fast”'], threshold: { count: 2 } }]);
  }
  expect(new X509Certificate(listenerKeys.cert).subject).toBe('CN=mta.test');
  expect(signingKeys).toEqual([pem(ED25519_KEY), pem(ED25519_KEY)]);
  expect([login?.password, String(proxy.login.password)]).toEqual(['grüß dich', 'grüß dich']);
});

const utf16 = (text: string) => Buffer.from(unmarked(text), 'utf16le');
const crlf = (text: string) => text.replaceAll('\n', '\r\n');
const inMarks = (change: (text: string) => string) => (text: string) => text.replace(/‹.*?›/g, change);
const padded = (space: string) => (text: string) => text.replace(/^.+$/gm, `${space}$&${space}`);
const inQuotes = (to: string) => (text: string) => text.replace(/"([^"\n]*)"/g, to);
const SPACED_FILES = { ...DATA_FILES, ...PEM_FILES, ...WORD_FILES };
const LINED_FILES = { ...DATA_FILES, ...PEM_FILES };

test.for<[string, Record<string, string>, (text: string) => string | Buffer]>([
  ['a byte-order mark', ALL_FILES, (text) => `\ufeff${text}`],
  ['UTF-16LE', ALL_FILES, utf16],
  ['UTF-16BE', ALL_FILES, (text) => utf16(text).swap16()],
  ['UTF-16LE with a mark and CRLF', ALL_FILES, (text) => utf16(`\ufeff${crlf(text)}`)],
  ['UTF-16BE with a mark', ALL_FILES, (text) => utf16(`\ufeff${text}`).swap16()],
  ['CRLF', ALL_FILES, crlf],
  ['CR', ALL_FILES, (text) => text.replaceAll('\n', '\r')],
  ['a final newline', { ...WORD_FILES, ...SECRET_FILES }, (text) => `${text}\n`],
  ['a final CRLF', { ...WORD_FILES, ...SECRET_FILES }, (text) => `${text}\r\n`],
  ['no final newline', LINED_FILES, (text) => text.trimEnd()],
  ['blank lines', LINED_FILES, (text) => `\n${text.replaceAll('\n', '\n\n')}`],
  ['the marks of files that were joined', LINED_FILES, (text) => text.replace(/^(\[|-----BEGIN)/gm, '\ufeff$1')],
  ['spaces around each line', SPACED_FILES, padded(' \t')],
  ['non-breaking spaces around each line', SPACED_FILES, padded('\xa0')],
  ['non-breaking spaces between words', LINED_FILES, (text) => text.replace(/ (?!“|full|odd)/g, '\xa0')],
  ['spaces inside quotes', DATA_FILES, (text) => text.replace(/(?<=[=.[] ?)"([^"\n]*)"(?!:)/g, '" $1\xa0"')],
  ['zero-width spaces', DATA_FILES, (text) => text.replace(/›"/g, '\u200b"\u200b')],
  ['curly quotes', DATA_FILES, (text) => inQuotes('“$1”')(text).replace(/'([^'\n]*)'/g, '‘$1’')],
  ['German quotes', DATA_FILES, inQuotes('„$1“')],
  ['one curly quote of a pair', DATA_FILES, (text) => text.replace(/"$/gm, '”')],
  ['upper case', DATA_FILES, inMarks((text) => text.toUpperCase())],
  ['lower case', DATA_FILES, inMarks((text) => text.toLowerCase())],
  ['quoted numbers and booleans', DATA_FILES, (text) => text.replace(/(?<=[=:] )(\d+|true|false)\b/g, '"$1"')],
  ['True and FALSE', DATA_FILES, (text) => text.replace(/\btrue\b/g, 'True').replace(/\bfalse\b/g, 'FALSE')],
])('files with %s load like the clean ones', async ([, files, change]) => {
  const changed = rewritten(files, change);
  expect(changed).not.toEqual(files);
  expect(await loaded(changed)).toEqual(clean());
});

const twice = (a: string, b: string) => `[${a}]\n[${b}]\n`;

test.for<[string, string | Buffer, string]>([
  ['queues.toml', twice('queue."a.test"', 'queue."A.test"'), ': queue."A.test": this is another spelling of "a.test"'],
  ['queues.toml', twice('tenant.acme', 'tenant."acme "'), ': tenant."acme ": this is another spelling of "acme"'],
  ['shaping.toml', twice('"bücher.test"', '"xn--bcher-kva.test."'), ': "xn--bcher-kva.test.": this is another'],
  ['shaping.toml', twice('default', 'Default'), ': Default: this is another spelling of "default"'],
  ['shaping.json', '{"a.test": {"max_ready": 1,\n"max_ready": 2}}', ':2: "a.test".max_ready: this key is set twice'],
  ['sources.toml', twice('source.a', 'source." a"'), ': source." a": this is another spelling of "a"'],
  ['dkim.toml', twice('domain."*.a.test"', 'domain."*.A.test"'), ': domain."*.A.test": this is another spelling'],
  ['domains.toml', twice('"a.test"', '"A.TEST"'), ': "A.TEST": this is another spelling of "a.test"'],
  ['bounces.toml', '[rules]\nSpamBlock = []\nspamblock = []', ': rules.spamblock: this is another spelling'],
  ['users.toml', Buffer.from('\n[user."zoë"]', 'latin1'), ':2: this line is not UTF-8'],
  ['shardpost.toml', 'max_outbound_connections = "1.000"', ': max_outbound_connections: "1.000" is not a whole number'],
  ['shardpost.toml', '\nhostname = “a.test', ':2:'],
])('an ambiguous %s is refused with its place and cause (%#)', async ([name, content, complaint]) => {
  await expect(loaded({ [name]: content })).rejects.toThrow(join(place().folder, name) + complaint);
});

test('quotes, spaces and words inside strings and comments are left alone', () => {
  const pieces = fc.constantFrom(...'"\'“”‘’\\#\n\xa0 a', '"""', '= True', '//', '/*');
  const text = fc.array(pieces).map((parts) => parts.join(''));
  const isKept = (a: string, b: string) => {
    const comment = `# ${a.replaceAll('\n', '')}\n`;
    const literals = `c = '${a.replace(/['\n]/g, '')}'\nd = '''${b.replaceAll("'", '')}'''\n`;
    const multiline = `e = """\n${b.replace(/["\\]/g, '\\$&')}"""\n`;
    for (const file of [comment + stringify({ a, b }) + literals + multiline, comment + JSON.stringify({ [a]: b })]) {
      expect(plainTypography(file)).toBe(file);
    }
  };
  fc.assert(fc.property(text, text, isKept), { seed: 1, numRuns: 500 });
});

test('a binary key is left alone, even one that starts like UTF-16', () => {
  const start = fc.constantFrom([], [0], [65, 0], [0xff, 0xfe], [0xfe, 0xff]);
  const isKept = (first: number[], count: number) => {
    const bytes = Buffer.concat([Buffer.from(first), createHash('sha512').update(String(count)).digest()]);
    expect(tidyKey(bytes).equals(bytes)).toBe(true);
  };
  fc.assert(fc.property(start, fc.nat(), isKept), { seed: 1, numRuns: 300 });
});

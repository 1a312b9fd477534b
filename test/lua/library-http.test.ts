import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { selfSignedCertificate } from '../support/certificates.js';
import { shared, temporaryFolder } from '../support/lifetime.js';
import { listen } from '../support/listen.js';
import { luaEvaluator } from './library-host.js';

let onHeld: (response: ServerResponse) => void;

async function answer(request: IncomingMessage, response: ServerResponse): Promise<unknown> {
  const { method, url = '', headers, socket } = request;
  const { pathname, searchParams } = new URL(url, 'http://site.test');
  const body = await buffer(request);
  switch (pathname) {
    case '/held':
      return onHeld(response);
    case '/stalled':
      return response.write('a');
    case '/cut':
      return response.write('a', () => socket.destroy());
    case '/huge':
      return response.end(Buffer.alloc(16 * 2 ** 20 + 1));
    case '/moved':
      return response.writeHead(Number(searchParams.get('status')), { location: searchParams.get('to') ?? url }).end();
    case '/latin':
      response.writeHead(404, { 'Content-Type': 'text/plain; charset=iso-8859-1', 'Content-Length': 1 });
      return response.end(Buffer.of(0xe9));
    default:
      return response.end(
        JSON.stringify({ ...headers, method, body: body.toString('latin1'), port: socket.remotePort }),
      );
  }
}

const lua = shared(async () =>
  luaEvaluator(
    temporaryFolder(),
    `site = 'http://127.0.0.1:${await listen(createServer(answer))}'
     other = 'http://127.0.0.1:${await listen(createServer(answer))}'
     secure = 'https://127.0.0.1:${await listen(createSecureServer(selfSignedCertificate('site.test'), answer))}'
     client = kumo.http.build_client { user_agent = 'policy' }
     function seen(request) return kumo.json_parse(request:send():text()) end
     function moved(status, to) return kumo.http.build_url(site .. '/moved', { status = status, to = to }) end`,
  ),
);

test.for<[string, object]>([
  ['client:get(site)', { method: 'GET', 'user-agent': 'policy', accept: '*/*' }],
  [`client:delete(site):header('X-A', 1):headers { ['x-a'] = 'b' }`, { method: 'DELETE', 'x-a': '1, b' }],
  [String.raw`client:put(site):body '\xff\0'`, { method: 'PUT', body: '\xff\0', 'content-length': '2' }],
  [
    `client:post(site):form_url_encoded { a = 'b c&', d = 1 }`,
    { body: 'a=b+c%26&d=1', 'content-type': 'application/x-www-form-urlencoded' },
  ],
  // RFC 7617 §2.
  [`client:get(site):basic_auth('Aladdin', 'open sesame')`, { authorization: 'Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==' }],
  [`client:get((site:gsub('//', '//a:b@')))`, { authorization: 'Basic YTpi' }],
  [`client:post(moved(307, '/')):bearer_auth('t'):body 'a'`, { method: 'POST', body: 'a', authorization: 'Bearer t' }],
  [`client:post(moved(302, '/')):body 'a'`, { method: 'GET', body: '' }],
  ['kumo.http.build_client({ accept_invalid_certs = true }):patch(secure)', { method: 'PATCH' }],
])('the server sees %s', async ([request, seen]) => expect(await lua()(`seen(${request})`)).toMatchObject(seen));

test('a response gives its status, headers and body', async () => {
  const parts = await lua()(String.raw`(function()
    local r, listed = client:get(site .. '/latin'):send(), {}
    for name, value in pairs(r:headers()) do listed[name] = value end
    return { r:status_code(), r:status_reason(), r:status_is_success(), r:status_is_client_error(), r:content_length(),
      r:text(), r:bytes() == '\xe9', r:headers()['Content-LENGTH'], r:headers().absent == nil, listed['content-length'] }
  end)()`);
  expect(parts).toEqual([404, 'Not Found', false, true, 1, 'é', true, '1', true, '1']);
});

test('build_url keeps the query that is there', async () =>
  expect(await lua()(`kumo.http.build_url('https://site.test/?x=%20#f', { b = 'é', a = 1 })`)).toBe(
    'https://site.test/?x=%20&a=1&b=%C3%A9#f',
  ));

test('a redirect takes no credential to another server', async () => {
  const seen = await lua()(`seen(client:get(moved(302, other)):bearer_auth('hunter2'):header('X-Key', 'hunter2'))`);
  expect(seen).toMatchObject({ 'user-agent': 'policy' });
  expect(JSON.stringify(seen)).not.toContain('hunter2');
});

test('a connection is used again, even by a new client', async () =>
  expect(await lua()('seen(client:get(site)).port')).toBe(
    await lua()('seen(kumo.http.build_client({}):get(site)).port'),
  ));

test('a slow call suspends only its own handler', async () => {
  const held = new Promise<ServerResponse>((resolve) => {
    onHeld = resolve;
  });
  const slow = lua()(`client:get(site .. '/held'):send():text()`);
  const response = await held;
  expect(await lua()('seen(client:get(site)).method')).toBe('GET');
  response.end('at last');
  expect(await slow).toBe('at last');
});

test.for<[string, string | RegExp]>([
  [`client:get(site .. '/stalled?hunter2'):timeout('50ms'):send()`, /to http:\S+ failed: no answer within 50ms/],
  [`kumo.http.build_client({ timeout = 0.05 }):get(site .. '/stalled'):send()`, 'no answer within 50ms'],
  [`client:get(site:gsub('//', '//a:hunter2@') .. '/cut'):send()`, 'ECONNRESET'],
  [`client:get(site .. '/huge'):send()`, 'larger than 16 MiB'],
  ['client:get(moved(302)):send()', 'more than 10 redirects'],
  [`client:get(moved(302, 'file:///hunter2')):send()`, 'the target of a redirect is not a valid'],
  [`client:get(secure .. '/hunter2'):send()`, 'SELF_SIGNED'],
  [`client:get 'site.test/hunter2'`, 'the URL is not a valid'],
  [String.raw`client:get(site):header('X-Key', 'hunter2\r\nA: b')`, 'the header x-key has a line break'],
  [`client:get(site):header('X-Key: hunter2', '')`, 'the header name has a character'],
  ['kumo.http.build_client { timout = 1 }', 'timout'],
  ['(function(c) c:close() return c:get(site) end)(kumo.http.build_client {})', 'the client is closed'],
])('%s fails, and shows no secret', async ([expression, cause]) => {
  const outcome = lua()(expression);
  await expect(outcome).rejects.toThrow(cause);
  await expect(outcome).rejects.not.toThrow('hunter2');
});

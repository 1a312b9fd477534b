import { createServer } from 'node:http';
import type { Locator, Page } from 'playwright-core';
import { afterEach, expect, test } from 'vitest';
import { startBrowser, type Visit, visit } from '../support/browser.js';
import { shared } from '../support/lifetime.js';
import { listen } from '../support/listen.js';
import { addresses, message, times } from '../support/mail.js';
import type { Peer } from '../support/peer.js';
import { waitFor } from '../support/wait.js';
import { World } from '../support/world.js';

const MARKUP = '<img src=x onerror=alert(1)><b>busy</b>';
const TOKEN = 'a-token-for-the-console-test';

const browser = shared(startBrowser);
const world = shared(() =>
  World.start({
    queues: { default: { retry_interval: '1h' } },
    queuesFile: { tenant_header: 'X-Tenant', campaign_header: 'X-Campaign', tenant: { acme: {}, globex: {} } },
    shapingFile: {
      'ruled.test': {
        mx_rollup: false,
        automation: [
          { regex: 'slow down', action: { SetConfig: { name: 'connection_limit', value: 1 } }, duration: '1h' },
        ],
      },
    },
  }),
);

const visits: Visit[] = [];
afterEach(() => expect(visits.splice(0).flatMap(({ faults }) => faults)).toEqual([]));

async function open(hash = '', endpoint = world().server.endpoint): Promise<Page> {
  const opened = await visit(browser(), `${endpoint}/${hash}`);
  visits.push(opened);
  return opened.page;
}

/** Leaves `count` messages waiting for a retry that is an hour away. */
async function stuck(domain: string, count: number, reply = '451 4.3.0 later', headers = ''): Promise<Peer> {
  const { server } = world();
  const peer = await world().domain(domain, { RCPT: reply });
  const recipients = addresses(count, domain);
  await server.sendEach(recipients, headers + message());
  for (const recipient of recipients) await server.records.firstAttempt(recipient);
  return peer;
}

async function suspensions(): Promise<{ reason: string }[]> {
  return (await fetch(`${world().server.endpoint}/api/admin/suspend/v1`)).json() as Promise<{ reason: string }[]>;
}

const button = (within: Page | Locator, name: string): Locator => within.getByRole('button', { name, exact: true });
const link = (page: Page, name: string): Locator => page.getByRole('link', { name, exact: true });
const sees = (within: Page | Locator, text: string | RegExp): Promise<void> => within.getByText(text).first().waitFor();
const names = (page: Page): Promise<string[]> => page.locator('tbody .name').allTextContents();

async function lists(page: Page, expected: string[]): Promise<void> {
  let shown: string[] = [];
  await waitFor(
    () => `the rows ${expected}, not ${shown}`,
    async () => {
      shown = await names(page);
      return shown.join() === expected.join();
    },
  );
}

test('an operator finds a stuck queue, reads why, flushes it and sees it drain', async () => {
  const peer = await stuck('stuck.test', 12, `451 4.3.0 ${MARKUP}`);
  const page = await open();
  await sees(page.getByRole('region', { name: 'Top failure reasons' }), MARKUP);
  expect(await page.locator('main img, main b').count()).toBe(0);
  expect(await page.locator('canvas').count()).toBe(2);

  await link(page, 'Queues').click();
  await page.getByLabel('State').selectOption('Backing off');
  await page.getByLabel('Search queues').fill('stuck');
  await page.waitForURL(/search=stuck/);
  await link(page, 'stuck.test').click();
  const why = page.getByRole('region', { name: 'Explanation of stuck.test' });
  await sees(why, 'Backing off');
  await sees(why, `451 4.3.0 ${MARKUP}`);
  await sees(why, /^in (1h|59m)/);
  await sees(page, /^user\d+@stuck\.test$/);
  expect(await page.locator('main img, main b').count()).toBe(0);

  peer.script = {};
  await button(page, 'Flush').click();
  await sees(page.getByRole('dialog'), '12 messages in 1 queue');
  expect(peer.recipients).toEqual([]);
  await button(page, 'Flush 12 messages').click();
  await sees(page, 'Flushed 12 messages.');
  await sees(page, 'Drained');
  expect(peer.recipients.sort()).toEqual(addresses(12, 'stuck.test').sort());
});

test('a queue is found, suspended and resumed by keyboard alone, with the count shown first', async () => {
  await stuck('keys.test', 3);
  const page = await open('#/queues');
  const { keyboard } = page;
  const pressOn = async (target: Locator): Promise<void> => {
    await target.and(page.locator(':not(:disabled)')).waitFor();
    await waitFor(`Tab to reach ${target}`, async () => {
      await keyboard.press('Tab');
      return (await target.and(page.locator(':focus-visible')).count()) === 1;
    });
    await keyboard.press('Enter');
  };
  await link(page, 'keys.test').waitFor();
  await keyboard.press('/');
  await keyboard.type('keys');
  await page.waitForURL(/search=keys$/);
  await pressOn(link(page, 'keys.test'));
  await sees(page, 'A sample of its messages');

  await pressOn(button(page, 'Suspend'));
  await button(page, 'Suspend 3 messages').waitFor();
  await keyboard.press('Escape');
  await page.locator('dialog').waitFor({ state: 'detached' });
  expect(await suspensions()).toEqual([]);

  // The focus is back on the button that opened the dialog.
  await keyboard.press('Enter');
  await button(page, 'Suspend 3 messages').waitFor();
  await keyboard.type(MARKUP);
  await keyboard.press('Enter');
  await sees(page.getByRole('region', { name: 'Explanation of keys.test' }), MARKUP);
  expect(await suspensions()).toMatchObject([{ reason: MARKUP, queue_names: ['keys.test'] }]);

  await pressOn(button(page, 'Resume'));
  await pressOn(button(page, 'Resume 3 messages'));
  await sees(page, 'Backing off');
  expect(await suspensions()).toEqual([]);
});

test('groups lead to their queues, and a rebind or a bounce touches only what it counted', async () => {
  await stuck('one.test', 4, undefined, 'X-Tenant: acme\r\n');
  await stuck('two.test', 2, undefined, 'X-Tenant: acme\r\n');
  await stuck('three.test', 1, undefined, 'X-Tenant: globex\r\n');
  const page = await open('#/queues?by=tenant');
  await link(page, 'acme').click();
  await lists(page, ['acme@one.test', 'acme@two.test']);
  await button(page, 'Messages').click();
  await lists(page, ['acme@two.test', 'acme@one.test']);
  await page.reload();
  await lists(page, ['acme@two.test', 'acme@one.test']);

  await page.getByLabel('Select acme@two.test').check();
  await button(page, 'Rebind').click();
  await page.getByLabel('Routing domain').fill('example.test');
  await button(page, 'Rebind 2 messages').click();
  await world().peer.waitForAll(addresses(2, 'two.test'));
  await lists(page, ['acme@one.test']);

  await button(page, 'Bounce').click();
  await page.getByLabel('Reason').fill('a mistake');
  await page.getByLabel('Duration').fill('a while');
  await button(page, 'Bounce 4 messages').click();
  await sees(page.getByRole('alert'), /^duration: /);
  await page.getByLabel('Duration').fill('10m');
  await button(page, 'Bounce 4 messages').click();
  await link(page, 'Controls').click();
  await sees(page, '4 messages bounced');
  await button(page, 'Stop bouncing').click();
  await button(page.getByRole('dialog'), 'Stop bouncing').click();
  await sees(page, 'Nothing is in force');

  await page.getByLabel('Explain a queue').fill('three.test');
  await page.keyboard.press('Enter');
  await sees(page, '1 message in 1 queue');
  await link(page, 'globex@three.test').click();
  await link(page, 'user0@three.test').click();
  await sees(page.getByRole('region', { name: 'The message' }), 'tenant = globex');
});

test('a long list comes a page at a time', async () => {
  const { server } = world();
  await world().domain('paged.test', { RCPT: '451 4.3.0 later' });
  const campaigns = times(53, (index) => `c${100 + index}`);
  await Promise.all(
    campaigns.map((name) => server.send({ to: 'a@paged.test', data: `X-Campaign: ${name}\r\n${message()}` })),
  );
  const queues = campaigns.map((name) => `${name}:@paged.test`);
  const page = await open('#/queues?search=paged&sort=name&order=asc');
  await lists(page, queues.slice(0, 50));
  await button(page, 'Next').click();
  await lists(page, queues.slice(50));
  await page.getByLabel('Search queues').fill('no such thing');
  await sees(page, 'Nothing matches');
});

test("an automation rule's effect is listed with its file, and can be lifted", async () => {
  await stuck('ruled.test', 1, '451 4.7.0 slow down');
  const page = await open('#/controls?maker=automation');
  await sees(page, 'connection_limit = 1');
  await sees(page, /shaping\.toml/);
  await button(page, 'Lift override').click();
  await button(page.getByRole('dialog'), 'Lift override').click();
  await sees(page, 'Nothing is in force');
});

test('a page of another origin can neither read nor change anything', async () => {
  const { endpoint } = world().server;
  const port = await listen(
    createServer((_request, response) => response.setHeader('content-type', 'text/html').end()),
  );
  const { page } = await visit(browser(), `http://127.0.0.1:${port}/`);
  const outcomes = await page.evaluate(async (api) => {
    const body = JSON.stringify({ domain: 'example.test', reason: 'from another page' });
    const read = (path: string, init?: RequestInit): Promise<string> =>
      fetch(`${api}/${path}/v1`, init).then(
        (response) => response.text(),
        () => '',
      );
    return Promise.all([
      read('queues'),
      read('queues', { mode: 'no-cors' }),
      read('suspend', { method: 'POST', body, headers: { 'content-type': 'application/json' } }),
      read('suspend', { method: 'POST', body, mode: 'no-cors' }),
    ]);
  }, `${endpoint}/api/admin`);
  expect(outcomes).toEqual(['', '', '', '']);
  expect(await suspensions()).toEqual([]);

  const refusal = page.waitForEvent('console', (line) => line.text().includes('frame-ancestors'));
  await page.setContent(`<iframe src="${endpoint}/"></iframe>`);
  await refusal;
  expect(await page.frameLocator('iframe').locator('#console').count()).toBe(0);
});

test('a hidden tab stops polling, and a slow answer is never asked for twice', async () => {
  const page = await open('#/controls');
  await page.clock.install();
  await page.reload();
  await sees(page, 'Nothing is in force');
  // From here on, requests are counted in the page and never answered.
  await page.evaluate(() => {
    const counts = { asked: 0 };
    const hang = (url: string): Promise<never> => {
      if (url.includes('overview')) counts.asked++;
      return new Promise(() => {});
    };
    Object.assign(window, { counts, fetch: hang });
  });
  const setHidden = (value: boolean): Promise<unknown> =>
    page.evaluate((value) => {
      Object.defineProperty(document, 'hidden', { value, configurable: true });
      document.dispatchEvent(new Event('visibilitychange'));
    }, value);
  await setHidden(true);
  const before = await page.evaluate<number>('counts.asked');
  await page.clock.runFor(10_000);
  expect(await page.evaluate('counts.asked')).toBe(before);
  await setHidden(false);
  await page.clock.runFor(10_000);
  await setHidden(false);
  await waitFor('one request', async () => (await page.evaluate<number>('counts.asked')) > 0);
  expect(await page.evaluate('counts.asked')).toBe(1);
});

test('an untrusted host is asked for the token, and the console outlasts a restart', async () => {
  const config = { http_listener: { trusted_hosts: [], admin_token: 'token' } };
  const { server } = await World.start({ config, files: { token: TOKEN } });
  const page = await open('#/queues', server.endpoint);
  await page.getByLabel('Admin token').fill('not-the-token');
  await page.keyboard.press('Enter');
  await sees(page.getByRole('alert'), 'admin token');
  await page.getByLabel('Admin token').fill(TOKEN);
  await page.keyboard.press('Enter');
  await sees(page, 'No mail is waiting');
  await button(page, 'Use the dark theme').click();
  await page.reload();
  await sees(page, 'No mail is waiting');
  expect(await page.locator('html').getAttribute('data-theme')).toBe('dark');

  const { host } = new URL(server.endpoint);
  await server.stop();
  await sees(page, 'The server is not answering');
  await server.start({ config: { http_listener: { listen: host } } });
  await sees(page, /^Live$/);
  await sees(page, 'No mail is waiting');
  await button(page, 'Sign out').click();
  await page.getByLabel('Admin token').waitFor();
  expect(await page.evaluate('sessionStorage.length')).toBe(0);
});

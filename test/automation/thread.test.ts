/** The built thread, with the real clock, store and DNS client. */
import { expect, onTestFinished, test, vi } from 'vitest';
import { Automation } from '../../dist/src/main/automation/automation.js';
import { ControlStore } from '../../src/main/controls/control-store.js';
import { startResolver } from '../../src/main/demo/sandbox/resolver.js';
import { systemClock as clock } from '../../src/shared/time/clock.js';
import { load, newFolder } from '../shaping/files.js';
import { record, rule } from './records.js';

const PATIENCE = { timeout: 20_000 };

async function startAutomation(text: string) {
  const port = await startResolver((cleanup) => onTestFinished(async () => void (await cleanup())));
  const dns = { servers: [{ host: '127.0.0.1', port }], timeout: 5000, failure_ttl: 1000 };
  const diagnostics = { warn: vi.fn(), error: vi.fn() };
  const changes = [];
  const controls = new ControlStore({ folder: newFolder(), clock, diagnostics, onChange: (now) => changes.push(now) });
  const automation = new Automation({ dns, controls, diagnostics });
  onTestFinished(() => automation.stop().then(() => controls.close()));
  automation.configure(await load(text));
  const see = (reply: string, details = {}) => automation.observe(Buffer.from(record(reply, Date.now(), details)));
  const suspended = () => expect.poll(() => controls.list().readySuspensions.map(({ name }) => name), PATIENCE);
  return { automation, diagnostics, changes, see, suspended };
}

test("a refused greeting trips a provider's threshold, and the override ends by itself", async () => {
  const action = '{ SetConfig = { name = "max_ready", value = 1 } }';
  const provider = '[provider.shop]\nmatch = [{ HostName = "mx.shop.test" }]\n';
  const more = 'trigger = { Threshold = "2/min" }';
  const { see, changes } = await startAutomation(provider + rule('provider.shop', { action, duration: '2s', more }));
  const refuse = () => {
    for (const domain of ['other.test', 'shop.test'])
      see('421 slow', { type: 'HostRefusal', recipients: [`a@${domain}`] });
    return changes[0]?.overrides;
  };
  await expect.poll(refuse, PATIENCE).toMatchObject([{ source: 'ip-a', target: 'shop.test', value: 1 }]);
  await expect.poll(() => changes.at(-1).overrides, PATIENCE).toEqual([]);
});

test('the thread runs only while there are rules, and takes up new ones', async () => {
  const { automation, diagnostics, see, suspended } = await startAutomation('');
  expect(automation.isRunning).toBe(false);
  automation.configure(await load(rule('default')));
  automation.configure(await load(rule('default', { regex: '"busy"' })));
  see('421 slow', { source: 'old' });
  see('421 busy', { source: 'new' });
  await suspended().toEqual(['new->mx.bigmail.test@smtp_client']);
  automation.configure(await load(''));
  expect(automation.isRunning).toBe(false);
  expect(diagnostics.error).not.toHaveBeenCalled();
});

test('a dead thread is restarted, and sees what came meanwhile', async () => {
  const { automation, diagnostics, see, suspended } = await startAutomation(rule('default'));
  await automation.kill();
  see('421 slow');
  await suspended().toHaveLength(1);
  expect(diagnostics.error).toHaveBeenCalledOnce();
});

test('a catastrophic regex is reported and the next rule acts', async () => {
  const text = rule('default', { regex: '"(a+)+$"' }) + rule('default');
  const { diagnostics, see, suspended } = await startAutomation(text);
  see(`421 slow ${'a'.repeat(60)}!`);
  await suspended().toHaveLength(1);
  expect(diagnostics.warn).toHaveBeenCalledWith(expect.stringContaining("regex '(a+)+$' is slow"));
});

test('records beyond the bound are dropped with one warning, and it recovers', async () => {
  const { automation, diagnostics, see, suspended } = await startAutomation(rule('default'));
  const deliveries = Buffer.from(record('250 ok', Date.now(), { type: 'Delivery' }).repeat(1000));
  see('421 slow', { source: 'before' });
  for (let bytes = 0; bytes < 10_000_000; bytes += deliveries.length) automation.observe(deliveries);
  expect(diagnostics.warn.mock.calls).toEqual([[expect.stringContaining('automation is behind')]]);
  await suspended().toHaveLength(1);
  see('421 slow', { source: 'after' });
  await suspended().toHaveLength(2);
});

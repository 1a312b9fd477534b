import { expect, test } from 'vitest';
import { Account } from '../../bench/trials/crash/account.js';
import { run } from '../support/process.js';

test('the crash trial kills a server twice, and accounts for every message', async () => {
  const { stdout } = await run(process.execPath, 'dist/bench/main.js', 'crash', '--kills', '2');
  expect(stdout).toMatch(/^Kills +2$.*^Accepted messages +[1-9].*^Lost messages +0$/ms);
});

test('its account blames each repeat on a kill, and misses no loss and no missing record', () => {
  const account = new Account(3);
  account.life = 1;
  for (let count = 0; count < 3; count++) account.recordAcceptance(account.recordSend(1), 1);
  for (const number of [0, 1, 1]) account.recordArrival(number, 1);
  account.life = 3;
  account.recordArrival(0, 1);
  account.recordFinalRecord(0);
  expect([...account.repeats]).toEqual([[1, 1]]);
  expect([account.unprovoked, account.faults().lost, account.countUnrecorded()]).toEqual([1, 1, 2]);
});

import { expect, test } from 'vitest';
import { startBrowser, visit } from '../support/browser.js';
import { Cluster } from './cluster.js';

test('the console lists the nodes, and says when Redis is away', async () => {
  const { nodes, redis } = await Cluster.start();
  const { page, faults } = await visit(await startBrowser(), `${nodes[0].endpoint}/#/nodes`);
  await page.getByRole('row', { name: /node0\.test.*this node.*Live/ }).waitFor();
  await page.getByRole('row', { name: /node2\.test.*Live/ }).waitFor();
  await redis.stop();
  await page.getByText(/Redis is away .* 1\/3 of each shared limit/).waitFor();
  await page.getByRole('row', { name: /node1\.test.*Unknown/ }).waitFor();
  expect(faults).toEqual([]);
});

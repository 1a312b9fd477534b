import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { writeServerConfig } from '../../src/main/demo/sandbox/server-config.js';
import { spawnServer } from '../../src/main/demo/sandbox/server-process.js';
import type { Contender } from './contender.js';

export function shardpost(name: string, cli: string, shards: number | undefined): Contender {
  return {
    name,
    async start({ suite, folder, peers }, defer) {
      const { configFile } = await writeServerConfig(folder, peers, suite.settings);
      return spawnServer({ cli, configFile, shards }, defer);
    },
  };
}

export function cliOfCheckout(checkout: string): string {
  const cli = resolve(checkout, 'dist/src/main/cli.js');
  if (!existsSync(cli)) throw new Error(`${cli} does not exist. Run "npm ci" in that checkout to build it.`);
  return cli;
}

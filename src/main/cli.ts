#!/usr/bin/env node
/** The `shardpost` command. Each subcommand is loaded only when it runs, so that `--help` is quick. */
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { OperatorError } from '../shared/errors.js';

const { version, description } = JSON.parse(
  readFileSync(new URL('../../../package.json', import.meta.url), 'utf8'),
) as {
  version: string;
  description: string;
};
const CONFIG_OPTION = [
  '-c, --config <file>',
  'config file (default: $SHARDPOST_CONFIG, else ./shardpost.toml if present)',
] as const;

const program = new Command('shardpost').description(description).version(version);

program
  .command('serve')
  .description('run the server in the foreground; SIGTERM drains it')
  .option(...CONFIG_OPTION)
  .action(async (flags: { config?: string }) => (await import('./commands/serve.js')).serve(flags));

program
  .command('check')
  .description('validate the config and the files that it names, offline')
  .option(...CONFIG_OPTION)
  .action(async (flags: { config?: string }) => (await import('./commands/check.js')).check(flags));

program
  .command('demo')
  .description('watch a real server deliver to make-believe providers; needs no config or network')
  .action(async () => (await import('./demo/demo.js')).runDemo());

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof OperatorError)) throw error;
  console.error(`shardpost: ${error.message.replace(/\p{Cc}+/gu, ' ')}`);
  process.exit(1);
}

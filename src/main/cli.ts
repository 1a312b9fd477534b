#!/usr/bin/env node
/** The `shardpost` command. Each subcommand is loaded only when it runs, so that `--help` is quick. */
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import type { ConfigFlags } from '../shared/config/load.js';
import { OperatorError } from '../shared/errors.js';
import type { KeygenFlags } from './commands/dkim-keygen.js';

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

const program = new Command('shardpost')
  .description(description)
  .version(version)
  .option(
    '--endpoint <url>',
    'the server that an admin command talks to (default: $SHARDPOST_ENDPOINT, else http://127.0.0.1:8000)',
  )
  .configureHelp({ showGlobalOptions: true });

program
  .command('serve')
  .description('run the server in the foreground; SIGTERM drains it and SIGHUP reloads it')
  .option(...CONFIG_OPTION)
  .option('-p, --policy <file>', "policy module, in place of the config's")
  .action(async (flags: ConfigFlags) => (await import('./commands/serve.js')).serve(flags));

program
  .command('check')
  .description('validate the config and the files that it names, offline')
  .option(...CONFIG_OPTION)
  .option('-p, --policy <file>', "policy module, in place of the config's")
  .action(async (flags: ConfigFlags) => (await import('./commands/check.js')).check(flags));

program
  .command('passwd')
  .description('add, change or remove a user; the password is asked for, or read from standard input')
  .argument('<user>')
  .option(...CONFIG_OPTION)
  .option('--file <file>', "users file, in place of the config's")
  .option('--relay', 'the user may send to any address, as a new one may by default')
  .option('--no-relay', 'the user may send only what the listener domains allow')
  .option('--authz <ids>', 'other authorization ids that the user may ask for, with commas between')
  .option('--keep-password', 'change only the rights')
  .option('--delete', 'remove the user')
  .action(async (user: string, flags) => (await import('./commands/passwd.js')).passwd(user, flags));

program
  .command('demo')
  .description('watch a real server deliver to make-believe providers; needs no config or network')
  .action(async () => (await import('./demo/demo.js')).runDemo());

program
  .command('dkim-keygen')
  .description('write a DKIM key, and print its DNS record and config')
  .argument('<domain>', 'the domain that will sign')
  .option('--selector <name>', 'the name of the key in DNS', 'shardpost')
  .option('--algo <name>', 'rsa or ed25519', 'rsa')
  .option('--bits <count>', 'the size of an RSA key (default: 2048)')
  .option('--out <file>', 'where the key goes (default: dkim/DOMAIN/SELECTOR.key)')
  .action(async (domain: string, flags: KeygenFlags) =>
    (await import('./commands/dkim-keygen.js')).dkimKeygen(domain, flags),
  );

program
  .command('rebind')
  .description('change the meta of waiting mail, and so move it to other queues')
  .option('--domain <domain>', 'only queues of this domain')
  .option('--routing-domain <domain>', 'only queues with this routing domain')
  .option('--tenant <name>', 'only queues of this tenant')
  .option('--campaign <name>', 'only queues of this campaign')
  .option('--everything', 'needed if none of the four above is given')
  .option('--reason <text>', 'for the AdminRebind records')
  .option('--data <json>', 'meta to set, as a JSON object of strings')
  .option('--set <key=value>', 'meta to set; may be repeated', (pair: string, pairs: string[] = []) => [...pairs, pair])
  .option('--trigger-rebind-event', "hand the data to the policy's rebind_message instead of setting it")
  .option('--always-flush', 'make mail due now even if its queue stays the same')
  .option('--suppress-logging', 'write no AdminRebind records')
  .option('--dry-run', 'print what would move, and change nothing')
  .option('--wait', 'show progress, and end with the count once all is on disk')
  .action(async (_flags, command: Command) => (await import('./commands/rebind.js')).rebind(command.optsWithGlobals()));

program
  .command('resolve-egress-path')
  .description("show a domain's site, hosts and egress settings, and where each setting comes from")
  .argument('<domain>', 'a domain, or a whole queue name')
  .argument('[source]', "by default the first of the queue's pool")
  .option('--config', 'only the settings')
  .option('--constraints', 'only the limits')
  .option('--json', 'everything, as JSON')
  .action(async (domain: string, source: string | undefined, _flags, command: Command) =>
    (await import('./commands/resolve-egress-path.js')).resolveEgressPath(domain, source, command.optsWithGlobals()),
  );

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof OperatorError)) throw error;
  console.error(`shardpost: ${error.message.replace(/\p{Cc}+/gu, ' ')}`);
  process.exit(1);
}

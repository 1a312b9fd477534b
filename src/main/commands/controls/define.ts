import type { Command } from 'commander';

export function defineControlCommands(program: Command): void {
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
    .option('--set <key=value>', 'meta to set; may be repeated', (pair: string, pairs: string[] = []) => [
      ...pairs,
      pair,
    ])
    .option('--trigger-rebind-event', "hand the data to the policy's rebind_message instead of setting it")
    .option('--always-flush', 'make mail due now even if its queue stays the same')
    .option('--suppress-logging', 'write no AdminRebind records')
    .option('--dry-run', 'print what would move, and change nothing')
    .option('--wait', 'show progress, and end with the count once all is on disk')
    .action(async (_flags, command: Command) => (await import('./rebind.js')).rebind(command.optsWithGlobals()));
}

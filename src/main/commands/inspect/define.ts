import type { Command } from 'commander';

export function defineInspectCommands(program: Command): void {
  program
    .command('resolve-egress-path')
    .description("show a domain's site, hosts and egress settings, and where each setting comes from")
    .argument('<domain>', 'a domain, or a whole queue name')
    .argument('[source]', "by default the first of the queue's pool")
    .option('--config', 'only the settings')
    .option('--constraints', 'only the limits')
    .option('--json', 'everything, as JSON')
    .action(async (domain: string, source: string | undefined, _flags, command: Command) =>
      (await import('./resolve-egress-path.js')).resolveEgressPath(domain, source, command.optsWithGlobals()),
    );
}

import type { ListenAddress } from '../../shared/config/listener-config.js';
import { type Config, loadConfig } from '../../shared/config/load.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import { startServer } from '../server.js';

function welcome(config: Config, addresses: ListenAddress[]): string {
  const lines = addresses.map(({ host, port }) => `SMTP listening on ${formatEndpoint(host, port)}`);
  lines.push(`Config:  ${config.file ?? 'none, so the defaults apply'}`);
  lines.push(`Spool:   ${config.spool.path} (${config.shards} ${config.shards === 1 ? 'shard' : 'shards'})`);
  lines.push(`Records: ${config.logs.path}`);
  const [first] = addresses;
  if (first !== undefined) {
    const server = formatEndpoint(/^(0\.0\.0\.0|::)$/.test(first.host) ? '127.0.0.1' : first.host, first.port);
    lines.push('', 'Send a first message, with your own addresses in place of these:');
    lines.push(`  swaks --server ${server} --from me@example.test --to you@example.test`);
  }
  return lines.join('\n');
}

export async function serve(flags: { config?: string }): Promise<void> {
  const config = loadConfig(flags);
  // Listening from the start means that a signal during start-up also gets a clean stop.
  const stopAsked = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  const server = await startServer(config);
  console.log(welcome(config, server.smtpAddresses));
  await Promise.race([stopAsked, server.ended]);
  await server.stop();
  process.exit(0);
}

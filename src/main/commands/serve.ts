import { setFlagsFromString } from 'node:v8';
import { httpListenersOf } from '../../shared/config/access.js';
import { loadFullConfig } from '../../shared/config/full-config.js';
import type { Config, ConfigFlags } from '../../shared/config/load.js';
import { startHeartbeat } from '../../shared/health/heartbeat.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import { containStrayErrors } from '../../shared/policy/stray-errors.js';
import { type Server, startServer } from '../server.js';
import { whenStopIsAsked } from './stop-signals.js';

function welcome(config: Config, { smtpAddresses: addresses, httpAddresses }: Server): string {
  const lines = addresses.map(({ host, port }) => `SMTP listening on ${formatEndpoint(host, port)}`);
  for (const [index, { host, port }] of httpAddresses.entries()) {
    const scheme = httpListenersOf(config)[index]?.use_tls ? 'https' : 'http';
    lines.push(`HTTP listening on ${scheme}://${formatEndpoint(host, port)}`);
  }
  lines.push(
    `Config:  ${config.file ?? (Object.keys(config.setup.settings).length > 0 ? config.policy : 'none, so the defaults apply')}`,
  );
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

export async function serve(flags: ConfigFlags): Promise<void> {
  // On a machine with much memory, V8 would let each heap grow to four times what is live.
  setFlagsFromString('--heap-growing-percent=30');
  const config = await loadFullConfig(flags);
  // Listening from the start means that a signal during start-up is acted on as well.
  const stopAsked = whenStopIsAsked(config.logLevel);
  // A debugger holds the main thread on purpose.
  if (!process.execArgv.some((flag) => flag.startsWith('--inspect'))) startHeartbeat();
  const started = startServer(config, () => loadFullConfig(flags));
  // The server reports a failed reload itself.
  process.on('SIGHUP', () => void started.then((server) => server.reload()).catch(() => {}));
  const server = await started;
  containStrayErrors(server.live);
  console.log(welcome(config, server));
  await Promise.race([stopAsked, server.ended]);
  await server.stop();
  process.exit(0);
}

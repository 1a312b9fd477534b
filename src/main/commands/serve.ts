import { type Config, type ConfigFlags, loadConfig } from '../../shared/config/load.js';
import { describeError } from '../../shared/errors.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import { containStrayErrors } from '../../shared/policy/stray-errors.js';
import { type Server, startServer } from '../server.js';

function welcome(config: Config, { smtpAddresses: addresses, httpAddress: http }: Server): string {
  const lines = addresses.map(({ host, port }) => `SMTP listening on ${formatEndpoint(host, port)}`);
  const scheme = config.http_listener.use_tls ? 'https' : 'http';
  lines.push(`HTTP listening on ${scheme}://${formatEndpoint(http.host, http.port)}`);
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

async function reload(server: Server, flags: ConfigFlags): Promise<void> {
  try {
    await server.reload(loadConfig(flags));
    server.diagnostics.info('reloaded the config');
  } catch (error) {
    server.diagnostics.error(`the reload failed, so the running config stays: ${describeError(error)}`);
  }
}

export async function serve(flags: ConfigFlags): Promise<void> {
  const config = loadConfig(flags);
  // Listening from the start means that a signal during start-up is acted on as well.
  const stopAsked = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  const started = startServer(config);
  let reloads: Promise<unknown> = started.catch(() => {});
  process.on('SIGHUP', () => {
    reloads = reloads.then(async () => reload(await started, flags));
  });
  const server = await started;
  containStrayErrors(server.live);
  console.log(welcome(config, server));
  await Promise.race([stopAsked, server.ended]);
  await server.stop();
  process.exit(0);
}

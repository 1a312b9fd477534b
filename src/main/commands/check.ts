import { BUILT_IN } from '../../shared/bounces/rules-file.js';
import { type ConfigFlags, loadConfig } from '../../shared/config/load.js';
import { createDiagnostics } from '../../shared/diagnostics.js';
import { createCellTable } from '../../shared/limits/cell-table.js';
import { SharedLimiter } from '../../shared/limits/shared-limiter.js';
import { Live } from '../../shared/policy/live.js';
import { isUrl } from '../../shared/shaping/download.js';
import { systemClock as clock } from '../../shared/time/clock.js';
import { checkDkimKeys } from '../dkim/check-keys.js';
import { loadConfiguredShaping } from '../egress/shaping-loader.js';
import { checkListenerKeys } from '../tls/check-keys.js';

export async function check(flags: ConfigFlags): Promise<void> {
  const config = loadConfig(flags);
  const shaping = await loadConfiguredShaping(config);
  for (const warning of shaping.warnings) console.error(`warning: ${warning}`);
  const limiter = new SharedLimiter(createCellTable(1), 0, clock);
  const live = new Live(config, { clock, limiter, diagnostics: createDiagnostics('check', config.logLevel) });
  await live.prepare(config);
  await checkListenerKeys(live);
  if (config.dkimRules !== undefined) await checkDkimKeys(config.dkimRules, live.keys);
  const files = [
    config.file,
    ...config.queues,
    ...config.shaping.filter((item) => !isUrl(item)),
    ...config.sources,
    ...config.dkim,
    ...config.bounce_rules.filter((name) => name !== BUILT_IN),
    config.users,
    ...config.listener_domains,
    config.policy,
  ].filter(Boolean);
  const verdict = files.length === 0 ? 'there is no shardpost.toml here, so the defaults apply' : files.join(', ');
  // The policy may have left timers running.
  process.stdout.write(`OK: ${verdict}\n`, () => process.exit(0));
}

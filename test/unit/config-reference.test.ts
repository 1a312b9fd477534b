/** Generates docs/configuration.md from the schemas. After changing a key, run `npm test -- -u config-reference`. */

import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { clusterKeys } from '../../src/shared/config/cluster-config.js';
import { signatureKeys } from '../../src/shared/config/dkim-config.js';
import { dkimBaseKeys, dkimDomainKeys, dkimExtraKeys } from '../../src/shared/config/dkim-file.js';
import { injectionKeys } from '../../src/shared/config/injection-config.js';
import { httpListenerKeys, smtpListenerKeys, traceHeaderKeys } from '../../src/shared/config/listener-config.js';
import { listenerDomainKeys } from '../../src/shared/config/listener-domains.js';
import { bounceMessageKeys, logKeys, perRecordKeys, webhookKeys } from '../../src/shared/config/log-config.js';
import { pathKeys } from '../../src/shared/config/path-config.js';
import { queueKeys } from '../../src/shared/config/queue-config.js';
import { queuesFileKeys } from '../../src/shared/config/queues-file.js';
import { dnsKeys, serverKeys, spoolKeys } from '../../src/shared/config/server-config.js';
import { sourceKeys } from '../../src/shared/config/source-config.js';
import { userKeys } from '../../src/shared/config/users-file.js';
import { xferTargetKeys } from '../../src/shared/config/xfer-config.js';
import { shapingOptionKeys } from '../../src/shared/shaping/options.js';

const PAGE = new URL('../../docs/configuration.md', import.meta.url);
const TABLES = {
  serverKeys,
  spoolKeys,
  logKeys,
  perRecordKeys,
  webhookKeys,
  bounceMessageKeys,
  dnsKeys,
  clusterKeys,
  shapingOptionKeys,
  smtpListenerKeys,
  traceHeaderKeys,
  httpListenerKeys,
  injectionKeys,
  xferTargetKeys,
  userKeys,
  listenerDomainKeys,
  queuesFileKeys,
  queueKeys,
  signatureKeys,
  dkimBaseKeys,
  dkimDomainKeys,
  dkimExtraKeys,
  pathKeys,
  sourceKeys,
};

function render(keys) {
  const rows = Object.entries(keys)
    .filter(([, type]) => type.description !== undefined)
    .map(([name, { def, description }]) => {
      const fallback = JSON.stringify(def.defaultValue);
      return `| \`${name}\` | ${fallback === undefined || fallback === '{}' ? '' : `\`${fallback}\``} | ${description} |\n`;
    });
  return `| Key | Default | Meaning |\n|---|---|---|\n${rows.join('')}`;
}

test('the configuration page lists the keys as the schemas have them', async () => {
  const page = readFileSync(PAGE, 'utf8');
  for (const name of Object.keys(TABLES)) expect(page).toContain(`<!-- ${name} -->`);
  const current = page.replace(
    /(<!-- (\w+) -->\n)(?:\|.*\n)*/g,
    (_table, marker, name) => marker + render(TABLES[name]),
  );
  await expect(current).toMatchFileSnapshot(PAGE.pathname);
});

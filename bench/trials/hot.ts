import { withCleanup } from '../../src/main/demo/sandbox/cleanup.js';
import { Ledger } from '../load/ledger.js';
import { type RelayOptions, relay } from '../load/relay.js';
import { measureLoad } from '../measure/run.js';
import { MX, SMART_HOST_CONNECTIONS, type Suite } from '../suites.js';
import { alternate } from './alternate.js';
import { setUp } from './rig.js';
import type { Trial } from './trial.js';

// One site must be allowed enough connections to carry nearly all the mail.
const SUITE: Suite = { ...MX, settings: { ...MX.settings, shaping: { connection_limit: SMART_HOST_CONNECTIONS } } };

export const hot: Trial = {
  name: 'hot',
  summary: 'the rate when 90% of the mail is for one domain, beside that of evenly spread mail',
  async run(_options, comparison) {
    const { runs, warmUp, measured, patienceMs, signal, watchRun } = comparison;
    const ledger = new Ledger(2 * (warmUp.messages + runs * measured.messages));
    const findings = await withCleanup(async (defer) => {
      const { pid, smtpPort: port } = await (await setUp(SUITE, ledger, comparison, defer)).start(defer);
      const onTick: RelayOptions['onTick'] = (...progress) => watchRun('hot')('relaying', ...progress);
      const even: RelayOptions = { port, shape: SUITE.load, ledger, limit: measured, patienceMs, signal, onTick };
      const skewed: RelayOptions = { ...even, shape: { ...SUITE.load, hasHotDomain: true } };
      for (const load of [even, skewed]) await relay({ ...load, limit: warmUp });
      return alternate(
        runs,
        ['One hot queue', () => measureLoad(pid, skewed)],
        ['Evenly spread', () => measureLoad(pid, even)],
      );
    });
    ledger.assertExactlyOnce();
    return { findings };
  },
};

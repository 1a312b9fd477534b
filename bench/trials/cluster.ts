import { type Defer, withCleanup } from '../../src/main/demo/sandbox/cleanup.js';
import { Ledger } from '../load/ledger.js';
import { type RelayOptions, relay } from '../load/relay.js';
import type { Figures } from '../measure/figures.js';
import { measureLoad } from '../measure/run.js';
import { startRedis } from '../servers/redis.js';
import { RELAY, SMART_HOST_CONNECTIONS } from '../suites.js';
import { alternate } from './alternate.js';
import { setUp } from './rig.js';
import type { Trial } from './trial.js';

// The rate is never reached, so what is measured is the cost of asking.
const LIMITS = { connection_limit: SMART_HOST_CONNECTIONS, max_message_rate: '100000/s' };

export const cluster: Trial = {
  name: 'cluster',
  summary: 'the rate of one node whose limits are in Redis, beside that with local limits (needs redis-server)',
  async run(_options, comparison) {
    const { runs, warmUp, measured, patienceMs, signal, watchRun } = comparison;
    const ledger = new Ledger(2 * (warmUp.messages + runs * measured.messages));
    const onTick: RelayOptions['onTick'] = (...progress) => watchRun('cluster')('relaying', ...progress);
    const warmServer = async (defer: Defer, redis?: string): Promise<() => Promise<Figures>> => {
      const suite = {
        ...RELAY,
        settings: { ...RELAY.settings, shaping: LIMITS, ...(redis && { cluster: { redis } }) },
      };
      const { pid, smtpPort: port } = await (await setUp(suite, ledger, comparison, defer)).start(defer);
      const load: RelayOptions = { port, shape: suite.load, ledger, limit: measured, patienceMs, signal, onTick };
      await relay({ ...load, limit: warmUp });
      return () => measureLoad(pid, load);
    };
    const findings = await withCleanup(async (defer) => {
      const redis = await startRedis(defer);
      const [measureShared, measureLocal] = [await warmServer(defer, redis.url), await warmServer(defer)];
      const total = { messages: 0, scripts: 0, commands: 0, cpuUs: 0 };
      const measureWithRedis = async (): Promise<Figures> => {
        const before = await redis.usage();
        const figures = await measureShared();
        const after = await redis.usage();
        total.messages += figures.messages;
        for (const key of ['scripts', 'commands', 'cpuUs'] as const) total[key] += after[key] - before[key];
        return figures;
      };
      return [
        ...(await alternate(runs, ['Shared limits', measureWithRedis], ['Local limits', measureLocal])),
        { label: 'Redis scripts per message', value: total.scripts / total.messages, decimals: 4 },
        {
          label: 'Redis commands per message, with those in scripts',
          value: total.commands / total.messages,
          decimals: 4,
        },
        { label: 'Redis CPU per message (µs)', value: total.cpuUs / total.messages, decimals: 2 },
      ];
    });
    ledger.assertExactlyOnce();
    return { findings };
  },
};

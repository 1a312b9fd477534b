/** A folder, a resolver and a sink, around which a trial starts its servers. */
import { type Defer, makeTemporaryFolder } from '../../src/main/demo/sandbox/cleanup.js';
import { startResolver } from '../../src/main/demo/sandbox/resolver.js';
import { AdminClient } from '../load/admin-client.js';
import type { Ledger } from '../load/ledger.js';
import { startSink } from '../load/sink.js';
import type { Comparison } from '../measure/compare.js';
import type { Contender } from '../servers/contender.js';
import type { Suite } from '../suites.js';

export interface Server {
  readonly pid: number;
  readonly smtpPort: number;
  readonly admin: AdminClient;
}

export interface Rig {
  readonly folder: string;
  /** Each server finds the spool that the last one left, and stops when `defer` unwinds. */
  start(defer: Defer): Promise<Server>;
}

export async function setUp(suite: Suite, ledger: Ledger, { contenders }: Comparison, defer: Defer): Promise<Rig> {
  const folder = await makeTemporaryFolder('shardpost-bench', defer);
  const peers = {
    dns: await startResolver(defer),
    smtp: await startSink(ledger, suite.load.messageBytes, defer, suite.sink),
  };
  const start = async (deferStop: Defer): Promise<Server> => {
    const {
      pid,
      smtpPort,
      httpPort = 0,
    } = await (contenders[0] as Contender).start({ suite, folder, peers }, deferStop);
    return { pid, smtpPort, admin: new AdminClient(httpPort, deferStop) };
  };
  return { folder, start };
}

/** Puts a hold into words: what it is, what is behind it, and what would change it. */

import type { Control, Controls } from '../../shared/controls/controls.js';
import { bounceFor, suspensionFor } from '../../shared/controls/lookup.js';
import { pathSuspensionFor } from '../../shared/egress/suspension.js';
import type { Rate } from '../../shared/limits/rate.js';
import type { Cause, Hold } from '../../shared/message/setback.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import { isXferQueue, targetOf } from '../../shared/xfer/queue.js';
import { timeOf } from '../admin/written.js';
import type { QueueExplanation } from '../api/queue-views.js';
import { describeReach } from './reach.js';
import { handlerOf, queueSetting, type Setting, type Settings, settingBehind } from './setting.js';

export interface Case extends Settings {
  hold: Hold;
  controls: Controls;
  /** Of the message that the hold was read from, as JSON. */
  scheduling: string;
  /** Whether the mail is due, and so moves as soon as the hold is lifted. */
  isDue: boolean;
  nowMs: number;
}

export interface Diagnosis extends Partial<Pick<QueueExplanation, 'limit' | 'origin' | 'control' | 'remedy'>> {
  summary: string;
  /** The rate that mail cannot exceed while this holds it. */
  rate?: Rate | undefined;
}

const RELOAD = 'shardpost reload';
/** In a transfer queue these all come down to its target, and no setting has a say. */
const TRANSFER_CAUSES: Cause[] = ['none', 'backoff', 'connection_limit', 'unreachable'];
const RATE_KINDS: [RegExp, string][] = [
  [/connection_rate/, 'the rate of new connections'],
  [/selection_rate/, 'the rate at which the source may be chosen'],
  [/^overall/, 'a message rate that it shares with other queues'],
  [/^/, 'a message rate'],
];

function quoted(word: string): string {
  return /^\w[\w.:@/=+-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function flush({ queue }: Case): string {
  return `shardpost flush --queue ${quoted(queue)}`;
}

function sourceIn(site: string): string {
  return site.slice(0, site.indexOf('->'));
}

function showing(setting: Setting | undefined): Pick<Diagnosis, 'limit' | 'origin'> {
  return setting === undefined ? {} : { limit: { name: setting.name, value: setting.value }, origin: setting.origin };
}

function cancelling(
  kind: NonNullable<QueueExplanation['control']>['kind'],
  { id, expiresAtMs }: Pick<Control, 'id' | 'expiresAtMs'>,
): Pick<Diagnosis, 'control' | 'remedy'> {
  const expires = timeOf(expiresAtMs);
  return {
    control: { kind, id, expires },
    remedy: { text: `It ends by itself at ${expires}. To end it now:`, command: `shardpost ${kind}-cancel --id ${id}` },
  };
}

function imposed(
  kind: 'suspend' | 'suspend-ready-q' | 'bounce',
  control: Control | undefined,
): Omit<Diagnosis, 'summary'> {
  if (control === undefined) return {};
  const { reason, rule } = control;
  return {
    origin: rule === undefined ? reason : `${reason} (a rule in ${rule.file} [${rule.block}])`,
    ...cancelling(kind, control),
  };
}

function limited(summary: string, subject: Case): Diagnosis {
  const setting = settingBehind(subject.hold, subject);
  const command = subject.isDue ? RELOAD : `${RELOAD} && ${flush(subject)}`;
  if (setting === undefined)
    return { summary, remedy: { text: 'That limit is no longer set. To try now:', command: flush(subject) } };
  const change =
    setting.override === undefined
      ? { remedy: { text: `If the provider allows more, raise it ${setting.place}, then run:`, command } }
      : cancelling('override', setting.override);
  const isAlone = subject.config.cluster.redis === undefined;
  return {
    summary: isAlone ? summary : `${summary} ${describeReach(setting, subject.hold.site ?? '', subject.nowMs)}`,
    ...showing(setting),
    ...change,
    rate: setting.name.includes('connection') ? undefined : setting.rate,
  };
}

function afterMending(what: string, subject: Case): Diagnosis['remedy'] {
  return { text: `${what} It is tried again by itself; to try now:`, command: flush(subject) };
}

function suspension(subject: Case): Diagnosis {
  const {
    hold: { site },
    controls,
    queue,
    nowMs,
  } = subject;
  if (site === undefined)
    return { summary: 'The queue is suspended.', ...imposed('suspend', suspensionFor(controls, queue, nowMs)) };
  return {
    summary: `The ready queue ${site} is suspended, and the pool has no other source that is not.`,
    ...imposed('suspend-ready-q', pathSuspensionFor(controls, site, sourceIn(site), nowMs)),
  };
}

function schedule(subject: Case): Diagnosis {
  const command = `shardpost rebind --queue ${quoted(subject.queue)} --trigger-rebind-event --always-flush`;
  const header = subject.config.queueRules.headers.scheduling_header;
  return {
    summary: 'It is outside the time window in which it may be sent.',
    limit: { name: 'scheduling', value: subject.scheduling },
    origin: `the message's own constraints, set by ${header === undefined ? '' : `its ${header} header or `}the policy`,
    remedy: {
      text: "A flush keeps to the window. To lift it, clear the scheduling in the policy's rebind_message, and run:",
      command,
    },
  };
}

function rateLimit(subject: Case): Diagnosis {
  const { key = '', site } = subject.hold;
  if (key === 'throttle_insert_ready_queue') {
    const remedy = { text: 'Change that handler, then run:', command: `${RELOAD} && ${flush(subject)}` };
    return { summary: 'The policy is throttling it.', origin: handlerOf(key, subject), remedy };
  }
  const kind = RATE_KINDS.find(([pattern]) => pattern.test(key))?.[1];
  return limited(`It is held to ${kind}${site === undefined ? '' : ` on ${site}`}.`, subject);
}

function dns(subject: Case): Diagnosis {
  const {
    hold,
    config: { dns, file },
  } = subject;
  const servers = dns.servers?.map(({ host, port }) => formatEndpoint(host, port)).join(', ');
  return {
    summary: hold.detail === undefined ? 'The DNS gave no host to send to.' : `It waits for the DNS: ${hold.detail}.`,
    ...(servers
      ? { limit: { name: 'dns.servers', value: servers }, origin: `${file} [dns]` }
      : { origin: "the system's resolvers" }),
    remedy: afterMending(
      `Check the domain's MX and address records, and the resolvers. A failed lookup is remembered for a while (dns.failure_ttl).`,
      subject,
    ),
  };
}

function tls(subject: Case): Diagnosis {
  const setting = settingBehind({ ...subject.hold, key: subject.hold.key ?? 'enable_tls' }, subject);
  const advice = `The peer's TLS needs mending${setting === undefined ? '' : `, unless you relax ${setting.name} ${setting.place}`}.`;
  return {
    summary: 'No host could be reached with the TLS that is needed.',
    ...showing(setting),
    remedy: afterMending(advice, subject),
  };
}

function noSource(subject: Case): Diagnosis {
  const {
    hold: { site },
    config,
  } = subject;
  const files = config.sources.join(', ') || 'the policy';
  if (site !== undefined) {
    const remedy = afterMending("Bring the source's address or proxy up.", subject);
    return {
      summary: `The source ${sourceIn(site)} cannot be used.`,
      limit: { name: 'source', value: sourceIn(site) },
      origin: files,
      remedy,
    };
  }
  return {
    summary: 'Its pool has no source to send from.',
    ...showing(queueSetting('egress_pool', subject)),
    remedy: {
      text: `Give the pool a source with a weight above 0 in ${files}, then run:`,
      command: `${RELOAD} && ${flush(subject)}`,
    },
  };
}

function unreachable(subject: Case): Diagnosis {
  const { detail, site = '' } = subject.hold;
  if (detail === undefined) {
    const remedy = afterMending("Check that the peer's port can be reached from this source.", subject);
    return { summary: 'No host would open a session.', ...showing(queueSetting('retry_interval', subject)), remedy };
  }
  const remedy = {
    text: 'Its connections time out by themselves. To see them, and then abort one:',
    command: `shardpost inspect-ready-q --connections ${quoted(site)}`,
  };
  return { summary: `The peer is silent: ${detail}.`, remedy };
}

function policy(subject: Case): Diagnosis {
  const { key, detail } = subject.hold;
  return {
    summary: `The policy failed${detail === undefined ? '' : `: ${detail}`}.`,
    origin: key === undefined ? subject.config.policy : handlerOf(key, subject),
    remedy: { text: 'Mend the policy, then run:', command: `${RELOAD} && ${flush(subject)}` },
  };
}

function transfer({ queue }: Case): Diagnosis {
  return {
    summary: `It waits for the node at ${targetOf(queue)} to take it. If that is down or refuses, the last reply says why.`,
    remedy: {
      text: 'It is tried again by itself, and does not expire. To deliver it from this node instead:',
      command: `shardpost xfer-cancel ${quoted(queue)}`,
    },
  };
}

const DIAGNOSES: Record<Cause, (subject: Case) => Diagnosis> = {
  none: () => ({ summary: 'Nothing holds it: it is being delivered.' }),
  backoff: (subject) => ({
    summary: 'An attempt failed, and it is backing off before the next.',
    ...showing(queueSetting('retry_interval', subject)),
    remedy: { text: 'To try now:', command: flush(subject) },
  }),
  schedule,
  suspension,
  bounce: ({ controls, queue, nowMs }) => ({
    summary: 'It is being bounced.',
    ...imposed('bounce', bounceFor(controls, queue, nowMs)),
  }),
  rate_limit: rateLimit,
  connection_limit: (subject) => limited(`Every connection that ${subject.hold.site} may have is in use.`, subject),
  dns,
  tls,
  unreachable,
  no_source: noSource,
  policy,
  storage: ({ config }) => ({
    summary: 'The disk is behind with the outcomes of earlier deliveries.',
    origin: `${config.logs.path} or ${config.spool.path}`,
    remedy: { text: 'See whether a disk is full or failing:', command: 'shardpost liveness' },
  }),
  unknown: () => ({
    summary: 'Its shard does not answer: it is starting, stopping or blocked. A blocked shard is restarted.',
  }),
};

export function diagnose(subject: Case): Diagnosis {
  const { cause } = subject.hold;
  return isXferQueue(subject.queue) && TRANSFER_CAUSES.includes(cause) ? transfer(subject) : DIAGNOSES[cause](subject);
}

/** The metrics with KumoMTA's `service` label: exact roll-ups, and details for each listener and ready queue. */
import { COUNTER, HISTOGRAM } from '../../shared/metrics/counters.js';
import type { ListenerFigures } from '../smtp/listener.js';
import { type EgressDigest, OUTCOMES } from './egress-families.js';
import { counter, type Family, gauge, histogram, type Series } from './family.js';
import type { Metrics } from './metrics.js';

const LABELS = ['service'];
const SERVICES = [
  ['smtp_client', 'smtp'],
  ['lua', 'custom'],
  ['maildir', 'maildir'],
] as const;

type CountedCell = 'Delivered' | 'Deferred' | 'Failed' | 'Connections' | 'ReadyFull';
type ReadyFigure = 'delivered' | 'deferred' | 'failed' | 'connectionsMade' | 'timesFull' | 'ready' | 'connections';

export function serviceFamilies({ totals, sources }: Metrics, { largest, omitted, byService }: EgressDigest): Family[] {
  const listeners = sources.listeners.map(({ figures }) => figures);
  const inbound = (
    figure: Exclude<keyof ListenerFigures, 'name'>,
    rollUp = 'esmtp_listener',
    prefix = `${rollUp}:`,
  ): Series[] => [
    [listeners.reduce((sum, listener) => sum + listener[figure], 0), rollUp],
    ...listeners.map((listener): Series => [listener[figure], prefix + listener.name]),
  ];
  const details = (figure: ReadyFigure): Series[] =>
    largest.map((queue) => [queue[figure], `${queue.service}:${queue.name}`]);
  const counted = (cell: CountedCell, figure: ReadyFigure): Series[] => [
    ...SERVICES.map(([service, kind]): Series => [totals.sum(COUNTER[`${kind}${cell}`]), service]),
    ...details(figure),
  ];
  const present = (figure: 'ready' | 'connections'): Series[] => [
    ...SERVICES.map(([service]): Series => [byService[service][figure], service]),
    ...details(figure),
  ];
  const requests = totals.sum(COUNTER.httpRequests);
  const withReadyQueues = [
    ...OUTCOMES.map(({ name, help, cell, figure }) => counter(name, help, LABELS, counted(cell, figure))),
    counter('total_connection_count', 'Connections made or taken, and injection requests.', LABELS, [
      ...inbound('connectionsTaken'),
      [requests, 'http_listener'],
      ...counted('Connections', 'connectionsMade'),
    ]),
    gauge('connection_count', 'Connections that are open, and injection requests in progress.', LABELS, [
      ...inbound('connections'),
      [requests - totals.sum(COUNTER.httpRequestsEnded), 'http_listener'],
      ...present('connections'),
    ]),
    counter('ready_full', 'Times that a ready queue had no room.', LABELS, counted('ReadyFull', 'timesFull')),
    gauge('ready_count', 'Messages that wait in a ready queue.', LABELS, present('ready')),
  ];
  return [
    counter('total_messages_received', 'Messages accepted.', LABELS, [
      ...inbound('received'),
      [totals.sum(COUNTER.httpReceived), 'http_listener'],
    ]),
    counter('total_connections_denied', 'Clients past max_connections.', LABELS, inbound('connectionsDenied')),
    counter(
      'smtp_server_rejections',
      'SMTP commands and messages refused.',
      LABELS,
      inbound('rejections', 'total', ''),
    ),
    ...withReadyQueues.map((family) => ({ ...family, omitted })),
    histogram(
      'deliver_message_latency_rollup',
      'Seconds that a delivery attempt took.',
      LABELS,
      SERVICES.map(([service, kind]) => [totals.distribution(HISTOGRAM[`${kind}Delivery`]), service]),
    ),
  ];
}

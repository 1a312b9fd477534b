/** The two files of a private Postfix that relays from loopback to the sink, tuned for throughput. */
import { LOOPBACK } from '../../src/main/demo/sandbox/loopback.js';
import { SMART_HOST_CONNECTIONS } from '../suites.js';
import type { RunSetting } from './contender.js';

export function mainCf({ suite, folder, peers }: RunSetting): string {
  const parameters: Record<string, string | number> = {
    compatibility_level: '3.6',
    myhostname: 'postfix.test',
    queue_directory: `${folder}/queue`,
    data_directory: `${folder}/data`,
    maillog_file_prefixes: folder,
    maillog_file: `${folder}/postfix.log`,
    message_size_limit: 0,

    // Nothing is delivered locally, looked up in DNS, or sent anywhere but to the sink.
    inet_protocols: 'ipv4',
    inet_interfaces: LOOPBACK,
    mynetworks: LOOPBACK,
    mydestination: '',
    alias_maps: '',
    relayhost: `[${LOOPBACK}]:${peers.smtp}`,
    smtpd_peername_lookup: 'no',
    smtp_dns_support_level: 'disabled',

    // A process for every client, no pause on intake, and reused connections, as many as Shardpost gets.
    default_process_limit: Math.max(100, 2 * suite.load.connections),
    in_flow_delay: 0,
    initial_destination_concurrency: SMART_HOST_CONNECTIONS,
    default_destination_concurrency_limit: SMART_HOST_CONNECTIONS,
    smtp_connection_cache_destinations: 'static:all',
    smtputf8_enable: 'no',
  };
  return Object.entries(parameters)
    .map(([name, value]) => `${name} = ${value}\n`)
    .join('');
}

interface Service {
  readonly name: string;
  readonly command?: string;
  readonly type?: string;
  readonly isPublic?: boolean;
  readonly wakeUpSeconds?: number;
  /** Zero means no limit. */
  readonly processLimit?: number;
}

export function masterCf(smtpPort: number): string {
  const services: Service[] = [
    { name: `${LOOPBACK}:${smtpPort}`, command: 'smtpd', type: 'inet', isPublic: true },
    { name: 'cleanup', isPublic: true, processLimit: 0 },
    { name: 'rewrite', command: 'trivial-rewrite' },
    { name: 'qmgr', isPublic: true, wakeUpSeconds: 300, processLimit: 1 },
    { name: 'smtp' },
    { name: 'scache', processLimit: 1 },
    { name: 'anvil', processLimit: 1 },
    { name: 'proxymap' },
    { name: 'flush', isPublic: true, processLimit: 0 },
    { name: 'postlog', command: 'postlogd', type: 'unix-dgram', isPublic: true, processLimit: 1 },
    ...['bounce', 'defer', 'trace'].map((name) => ({ name, command: 'bounce', processLimit: 0 })),
    ...['error', 'retry'].map((name) => ({ name, command: 'error' })),
  ];
  return services.map(masterLine).join('');
}

// The columns of master(5): service, type, private, unprivileged, chroot, wake-up, process limit, command.
function masterLine({ name, command = name, type = 'unix', isPublic, wakeUpSeconds, processLimit }: Service): string {
  return `${name} ${type} ${isPublic ? 'n' : 'y'} y n ${wakeUpSeconds ?? '-'} ${processLimit ?? '-'} ${command}\n`;
}

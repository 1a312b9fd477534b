/** The events of live SMTP traces, under KumoMTA's names, and what the threads tell each other about them. */
import type { Cidr } from '../net/cidr.js';

export interface Excerpt {
  snippet: string;
  /** Bytes in the whole. */
  len: number;
}

export interface Disposition {
  id: string;
  queue: string;
  sender: string;
  recipient: string | string[];
  meta: Record<string, unknown>;
  relay: boolean;
  log_arf: boolean;
  log_oob: boolean;
  was_arf_or_oob: boolean;
  will_enqueue: boolean;
}

export type Payload =
  | 'BeginSession'
  | 'Connected'
  | 'MessageObtained'
  | 'Closed'
  | { Read: string }
  | { Write: string }
  | { AbbreviatedRead: Excerpt }
  | { AbbreviatedWrite: Excerpt }
  | { Diagnostic: { level: Level; message: string } }
  | { Callback: { name: string; result: unknown; error: string | null } }
  | { MessageDisposition: Disposition };

export type Level = 'INFO' | 'WARN' | 'ERROR';

export interface TraceEvent {
  /** Null if the event is about the trace itself. */
  conn_meta: Record<string, unknown> | null;
  payload: Payload;
  when: string;
}

export interface ServerFilter {
  source_addr: Cidr[];
  terse: boolean;
}

/** An empty list matches anything. */
export interface ClientFilter extends ServerFilter {
  mx_addr: Cidr[];
  mx_host: string[];
  ready_queue: string[];
  egress_pool: string[];
  egress_source: string[];
  domain: string[];
  routing_domain: string[];
  campaign: string[];
  tenant: string[];
  mail_from: string[];
  rcpt_to: string[];
}

/** What the main thread tells every shard whenever the set of client traces changes. */
export type TraceOrder = readonly { id: number; filter: ClientFilter; backlog: Int32Array }[];

/** Events as JSON, and how much of the trace's backlog they are. */
export interface Batch {
  events: string[];
  bytes: number;
}

/** What a shard has seen for one of those traces. */
export interface TraceNotice extends Batch {
  kind: 'trace';
  id: number;
}

/** Log records in KumoMTA's shape, one JSON object a line. Built as text: at two records a message, an object costs too much. */
import type { Entry } from '../message/entry.js';
import type { SmtpResponse } from '../smtp/response.js';

export type RecordType =
  | 'Reception'
  | 'Delivery'
  | 'TransientFailure'
  | 'Bounce'
  | 'Expiration'
  | 'Delayed'
  | 'AdminRebind'
  | 'AdminBounce'
  /** Only automation sees these. */
  | 'HostRefusal'
  | 'Rejection'
  | 'OOB'
  | 'Feedback';

export interface TlsDetails {
  cipher: string;
  version: string;
  peerSubject: string[];
}

/** Our end of a connection, as `ip:port`. Through a proxy it is the proxy's, and `server` is where we reached that. */
export interface SourceAddress {
  address: string;
  server?: string;
  protocol?: 'haproxy' | 'socks5';
}

/** The connection or queue on which something happened. */
export interface Place {
  site?: string;
  peer?: { name: string; addr: string; is_secure?: true };
  pool?: string;
  source?: string;
  sourceAddress?: SourceAddress;
  protocol?: string;
  tls?: TlsDetails | undefined;
  provider?: string | undefined;
  sessionId?: string;
}

/** A place as JSON members. It is rendered once for all the records of a connection. */
export type RenderedPlace = string & { readonly renderedPlace: unique symbol };

export function renderPlace(place: Place): RenderedPlace {
  return JSON.stringify({
    site: place.site ?? '',
    peer_address: place.peer ?? null,
    egress_pool: place.pool ?? null,
    egress_source: place.source ?? null,
    source_address: place.sourceAddress ?? null,
    delivery_protocol: place.protocol ?? null,
    tls_cipher: place.tls?.cipher,
    tls_protocol_version: place.tls?.version,
    tls_peer_subject_name: place.tls?.peerSubject,
    provider_name: place.provider,
    session_id: place.sessionId,
  }).slice(1, -1) as RenderedPlace;
}

export const NOWHERE = renderPlace({});

export type Subject = Pick<
  Entry,
  'id' | 'sender' | 'recipients' | 'queue' | 'size' | 'createdAtMs' | 'attempts' | 'meta'
> & {
  /** The complaint of a `Feedback` record, as JSON. */
  feedbackReport?: string;
};

const json = JSON.stringify;

export class RecordFormatter {
  readonly #nodeId: string;
  #second = -1;
  #secondText = '';
  #meta = '{}';
  #receptionProtocol = 'null';

  constructor(nodeId: string) {
    this.#nodeId = nodeId;
  }

  format(
    type: RecordType,
    subject: Subject,
    response: SmtpResponse,
    place: RenderedPlace,
    nowMs: number,
    recipients: readonly string[] = subject.recipients,
  ): string {
    const enhanced = response.enhanced_code;
    const enhancedJson =
      enhanced === null
        ? 'null'
        : `{"class":${enhanced.class},"subject":${enhanced.subject},"detail":${enhanced.detail}}`;
    return (
      `{"type":"${type}","id":"${subject.id}","sender":${json(subject.sender)}` +
      `,"recipient":${json(recipients.length > 1 ? recipients : (recipients[0] ?? ''))}` +
      `,"queue":${json(subject.queue)},"size":${subject.size}` +
      `,"response":{"code":${response.code},"enhanced_code":${enhancedJson}` +
      `,"content":${json(response.content)},"command":${json(response.command)}}` +
      `,"timestamp":${Math.floor(nowMs / 1000)},"created":${Math.floor(subject.createdAtMs / 1000)}` +
      `,"event_time":"${this.#time(nowMs)}","created_time":"${this.#time(subject.createdAtMs)}"` +
      `,"num_attempts":${subject.attempts},"bounce_classification":"Uncategorized",${place}` +
      `,"feedback_report":${subject.feedbackReport ?? 'null'},"meta":{},"headers":{}` +
      `,"reception_protocol":${this.#protocolOf(subject.meta)},"nodeid":"${this.#nodeId}"}\n`
    );
  }

  #time(ms: number): string {
    const second = Math.floor(ms / 1000);
    if (second !== this.#second) {
      this.#second = second;
      this.#secondText = new Date(ms).toISOString().slice(0, -4);
    }
    return `${this.#secondText}${String(1000 + (ms % 1000)).slice(1, 4)}Z`;
  }

  #protocolOf(meta: string): string {
    // Intake puts this key first, which spares nearly every record a parse.
    if (meta.startsWith('{"reception_protocol":"ESMTP"')) return '"ESMTP"';
    if (meta !== this.#meta) {
      this.#meta = meta;
      this.#receptionProtocol = json((JSON.parse(meta) as Record<string, unknown>).reception_protocol ?? null);
    }
    return this.#receptionProtocol;
  }
}

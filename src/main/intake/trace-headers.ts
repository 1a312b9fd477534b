import type { TraceHeaderConfig } from '../../shared/config/listener-config.js';
import { wireAddress } from '../../shared/message/address.js';

export interface Hop {
  clientName: string;
  clientAddress: string;
  hostname: string;
  localAddress: string;
  /** Such as `ESMTP`, or `ESMTPS (TLSv1.3:TLS_AES_256_GCM_SHA384)`. */
  protocol: string;
}

const FOLD_AT = 75;
let dateSecond = -1;
let dateText = '';

// RFC 5322 §3.3.
function headerDate(nowMs: number): string {
  const second = Math.floor(nowMs / 1000);
  if (second !== dateSecond) {
    dateSecond = second;
    dateText = new Date(nowMs).toUTCString().replace('GMT', '+0000');
  }
  return dateText;
}

/** The headers that one connection adds to each of its messages. */
export class TraceHeaders {
  readonly #config: TraceHeaderConfig;
  readonly #receivedStart: string;

  constructor(config: TraceHeaderConfig, hop: Hop) {
    // The client chose its name, so nothing in it may open a comment or end the clause.
    const clientName = hop.clientName.replace(/[^\w.:[\]-]/g, '_');
    this.#config = config;
    this.#receivedStart =
      `Received: from ${clientName} (${hop.clientAddress})\r\n` +
      `  by ${hop.hostname} (Shardpost ${hop.localAddress})\r\n  with ${hop.protocol} id `;
  }

  /** RFC 5321 §4.4. With several recipients none is named, since each would learn of another (§7.2). */
  received(id: string, recipients: readonly string[], nowMs: number): string {
    if (!this.#config.received_header) return '';
    const target = recipients.length === 1 ? `\r\n  for <${wireAddress(recipients[0] as string)}>` : '';
    return `${this.#receivedStart}${id}${target};\r\n  ${headerDate(nowMs)}\r\n`;
  }

  /** `meta` is a JSON object. */
  supplemental(recipients: readonly string[], meta: string): string {
    const { supplemental_header: isWanted, header_name: name, include_meta_names: names } = this.#config;
    if (!isWanted) return '';
    let members = recipients.length === 1 ? `,"recipient":${JSON.stringify(recipients[0])}` : '';
    if (names.length > 0) {
      const values = Object.entries(JSON.parse(meta) as object).filter(([key]) => names.includes(key));
      for (const [key, value] of values) members += `,${JSON.stringify(key)}:${JSON.stringify(value)}`;
    }
    const encoded = Buffer.from(`{"_@_":"\\\\_/"${members}}`).toString('base64');
    let header = `${name}: ${encoded.slice(0, FOLD_AT)}\r\n`;
    for (let at = FOLD_AT; at < encoded.length; at += FOLD_AT) header += `\t${encoded.slice(at, at + FOLD_AT)}\r\n`;
    return header;
  }
}

import { type ListenerDomain, listenerDomainFor } from '../../shared/config/listener-domains.js';
import { domainOf } from '../../shared/message/address.js';
import { cidrsContain } from '../../shared/net/cidr.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import { ConnectionMeta } from '../../shared/policy/connection-meta.js';
import { type RenderedPlace, renderPlace, type TlsDetails } from '../../shared/records/record.js';
import type { Credentials } from '../auth/logins.js';
import type { Origin } from '../intake/submission.js';
import { TraceHeaders } from '../intake/trace-headers.js';
import { AUTH_EXTENSION } from './auth-exchange.js';
import type { Client } from './client.js';
import type { Service } from './services.js';
import { XCLIENT_EXTENSION } from './xclient.js';

interface Hello {
  verb: 'EHLO' | 'HELO';
  name: string;
}

function metaOf({ hostname, config }: Service, client: Client): ConnectionMeta {
  const meta = new ConnectionMeta({
    reception_protocol: 'ESMTP',
    received_from: formatEndpoint(client.address, client.port),
    received_via: formatEndpoint(client.localAddress, client.localPort),
    hostname,
  });
  if (client.socketEnds !== undefined) {
    const { address, port, localAddress, localPort } = client.socketEnds;
    meta.setMeta('orig_received_from', formatEndpoint(address, port));
    meta.setMeta('orig_received_via', formatEndpoint(localAddress, localPort));
  }
  for (const [name, value] of Object.entries(config.meta)) meta.setMeta(name, value);
  return meta;
}

/** What a session has learnt of its client, and what that entitles the client to. */
export class Caller {
  readonly service: Service;
  readonly client: Client;
  readonly meta: ConnectionMeta;
  /** All that the client's messages will have in common. Undefined until EHLO. */
  origin: Origin | undefined;
  isLoggedIn = false;
  /** What the policy has said of the domains in this transaction. Undefined leaves a domain to the files. */
  domainAnswers: Map<string, ListenerDomain | undefined> | undefined;
  #mayRelay: boolean;
  #hello: Hello = { verb: 'EHLO', name: '' };

  constructor(service: Service, client: Client) {
    this.service = service;
    this.client = client;
    this.meta = metaOf(service, client);
    this.#mayRelay = cidrsContain(service.config.relay_hosts, client.address);
    if (client.tls !== undefined) this.secure(client.tls);
  }

  get place(): RenderedPlace {
    const { address, tls, sessionId } = this.client;
    return this.origin?.place ?? renderPlace({ peer: { name: this.#hello.name, addr: address }, tls, sessionId });
  }

  get extensions(): string[] {
    const { config, offersTls, logins } = this.service;
    const extensions = ['PIPELINING', 'ENHANCEDSTATUSCODES', '8BITMIME', 'SMTPUTF8', `SIZE ${config.max_message_size}`];
    if (this.client.tls === undefined && offersTls) extensions.push('STARTTLS');
    if (this.client.tls !== undefined && logins.areTakenOverSmtp) extensions.push(AUTH_EXTENSION);
    if (config.allow_xclient) extensions.push(XCLIENT_EXTENSION);
    return extensions;
  }

  introduce(hello: Hello): void {
    const { config, hostname } = this.service;
    const { address, localAddress } = this.client;
    this.#hello = hello;
    this.origin = undefined;
    this.meta.setMeta('ehlo_domain', hello.name);
    const hop = { clientName: hello.name, clientAddress: address, hostname, localAddress, protocol: this.#protocol() };
    this.origin = {
      meta: this.meta,
      hostname,
      place: this.place,
      traceHeaders: new TraceHeaders(config.trace_headers, hop),
      batchesByDomain: config.batch_handling === 'BatchByDomain',
      timeoutMs: config.data_processing_timeout,
    };
  }

  /** RFC 3207 §4.2: all that the client said in clear text is forgotten. */
  secure(tls: TlsDetails): void {
    this.client.tls = tls;
    this.meta.setMeta('tls_cipher', tls.cipher);
    this.meta.setMeta('tls_protocol_version', tls.version);
    if (tls.peerSubject.length > 0) this.meta.setMeta('tls_peer_subject_name', tls.peerSubject);
    this.#hello = { verb: 'EHLO', name: '' };
    this.origin = undefined;
  }

  logIn({ authz, authc }: Credentials, mayRelay: boolean): void {
    this.isLoggedIn = true;
    this.#mayRelay ||= mayRelay;
    this.meta.setMeta('authn_id', authc);
    this.meta.setMeta('authz_id', authz);
    this.introduce(this.#hello);
  }

  /** Whether the client may send from this sender to any address. */
  mayRelayFrom(sender: string): boolean {
    if (this.#mayRelay) return true;
    const domain = this.domainRules(sender);
    if (domain === undefined) return false;
    const authz = this.meta.getMeta('authz_id');
    return cidrsContain(domain.relay_from, this.client.address) || domain.relay_from_authz.some((id) => id === authz);
  }

  /** Undefined if the policy has said nothing and there are no listener domains files. */
  domainRules(address: string): ListenerDomain | undefined {
    const { live, config } = this.service;
    const answered = this.domainAnswers?.get(domainOf(address));
    if (answered !== undefined) return answered;
    const rules = live.config.listenerDomains;
    if (rules === undefined) return undefined;
    const { localAddress, localPort, socketEnds = this.client } = this.client;
    const names = [formatEndpoint(localAddress, localPort), formatEndpoint(config.listen.host, socketEnds.localPort)];
    return listenerDomainFor(rules, names, domainOf(address));
  }

  // RFC 3848.
  #protocol(): string {
    const { tls } = this.client;
    if (tls === undefined) return this.#hello.verb === 'EHLO' ? 'ESMTP' : 'SMTP';
    return `ESMTPS${this.isLoggedIn ? 'A' : ''} (${tls.version}:${tls.cipher})`;
  }
}

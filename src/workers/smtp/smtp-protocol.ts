import { randomUUID } from 'node:crypto';
import type { PathConfig } from '../../shared/config/path-config.js';
import type { Destination } from '../../shared/dns/destination.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import { describeError } from '../../shared/errors.js';
import type { Entry } from '../../shared/message/entry.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import { type Place, type RenderedPlace, renderPlace } from '../../shared/records/record.js';
import type { Link, LinkOwner, Opening, Outcome, Protocol } from '../ready/protocol.js';
import type { Ports } from '../shard/ports.js';
import { Conversation, DisconnectError } from './conversation.js';
import { BrokenTlsError, handshake, requiresTls, type TlsMode } from './handshake.js';
import { type Candidate, displayName, planHosts } from './host-plan.js';
import { REWRITE_EVENT, rewriteStatus } from './rewrite-status.js';
import { type Session, Transaction } from './transaction.js';

const DEFAULT_BROKEN_TLS_MS = 15 * 60 * 1000;

export interface SmtpPath {
  ports: Ports;
  resolver: Resolver;
  destination: Destination;
  config: PathConfig;
  ehloDomain: string;
  place: Place;
}

export class SmtpProtocol implements Protocol {
  readonly path: SmtpPath;
  #tlsBrokenUntilMs = 0;

  constructor(path: SmtpPath) {
    this.path = path;
  }

  createLink(owner: LinkOwner): Link {
    return new SmtpLink(this, owner);
  }

  tlsMode(): TlsMode {
    const mode = this.path.config.enable_tls;
    return !requiresTls(mode) && this.path.ports.clock.monotonic() < this.#tlsBrokenUntilMs ? 'Disabled' : mode;
  }

  /** Returns whether the same host may now be dialled again in clear text. */
  noteBrokenTls(): boolean {
    const { config, ports } = this.path;
    const redials = config.opportunistic_tls_reconnect_on_failed_handshake;
    this.#tlsBrokenUntilMs =
      ports.clock.monotonic() + (config.remember_broken_tls ?? (redials ? DEFAULT_BROKEN_TLS_MS : 0));
    // Node cannot go back to clear text on a socket that has begun a handshake, so the insecure mode redials too.
    return config.enable_tls === 'OpportunisticInsecure' || (redials && config.enable_tls === 'Opportunistic');
  }
}

/** Works through a plan of hosts, staying with each for as long as it takes mail. */
class SmtpLink implements Link {
  place: RenderedPlace;
  readonly #protocol: SmtpProtocol;
  readonly #owner: LinkOwner;
  readonly #place: Place;
  #plan: Candidate[] | undefined;
  #current: Candidate | undefined;
  #conversation: Conversation | undefined;
  #session: Session | undefined;

  constructor(protocol: SmtpProtocol, owner: LinkOwner) {
    this.#protocol = protocol;
    this.#owner = owner;
    this.#place = { ...protocol.path.place, sessionId: randomUUID() };
    this.place = renderPlace(this.#place);
  }

  get isUsable(): boolean {
    return this.#session?.conversation.isOpen === true && !this.#session.isSpoiled;
  }

  async open(): Promise<Opening> {
    const { destination, config, ports, resolver } = this.#protocol.path;
    if (this.#plan === undefined) {
      const lookups = destination.hosts.map(({ name, address }) =>
        address === undefined
          ? resolver.addresses(name, config.ip_lookup_strategy)
          : { addresses: [address], failure: undefined },
      );
      const plan = planHosts(destination, await Promise.all(lookups), config, ports.random);
      if (!Array.isArray(plan)) return { kind: 'undeliverable', failure: plan };
      this.#plan = plan;
    } else if (config.reconnect_strategy === 'TerminateSession' || this.#current === undefined) {
      return { kind: 'ended' };
    } else if (config.reconnect_strategy === 'ReconnectSameHost') {
      this.#plan.unshift(this.#current);
    }
    return this.#tryPlan(this.#plan);
  }

  async send(entries: Entry[]): Promise<Outcome[][]> {
    const entry = entries[0] as Entry;
    const outcomes = await new Transaction(this.#session as Session, entry).run();
    const { events } = this.#protocol.path.ports.live;
    if (!events.has(REWRITE_EVENT)) return [outcomes];
    return [await Promise.all(outcomes.map((outcome) => rewriteStatus(outcome, entry, events)))];
  }

  async close(): Promise<void> {
    await this.#conversation?.quit();
  }

  abort(reason: string): void {
    this.#conversation?.fail(new DisconnectError(reason));
  }

  async #tryPlan(plan: Candidate[]): Promise<Opening> {
    // After a lost connection, running out of hosts is no failure: a new connection starts from the top.
    const hasWorked = this.#session !== undefined;
    const errors: string[] = [];
    this.#session = undefined;
    let isClearTextRedial = false;
    for (let candidate = plan.shift(); candidate !== undefined; candidate = plan.shift()) {
      if (!(await this.#owner.mayDial())) return { kind: 'ended' };
      try {
        await this.#dial(candidate, isClearTextRedial ? 'Disabled' : this.#protocol.tlsMode());
        return { kind: 'open' };
      } catch (error) {
        errors.push(`${this.#describe(candidate)}: ${describeError(error)}`);
        isClearTextRedial = error instanceof BrokenTlsError && this.#protocol.noteBrokenTls();
        if (isClearTextRedial) plan.unshift(candidate);
        await this.close();
      }
    }
    return hasWorked ? { kind: 'ended' } : { kind: 'unreachable', errors };
  }

  async #dial(candidate: Candidate, tlsMode: TlsMode): Promise<void> {
    const { ports, config, ehloDomain, destination } = this.#protocol.path;
    const port = candidate.port ?? config.smtp_port;
    const conversation = new Conversation(ports.network, ports.clock, { address: candidate.address, port });
    this.#conversation = conversation;
    const peer = { name: displayName(destination, candidate), addr: formatEndpoint(candidate.address, candidate.port) };
    this.place = renderPlace({ ...this.#place, peer });

    const { extensions, tls } = await handshake(conversation, {
      hostName: candidate.name,
      ehloDomain,
      tlsMode,
      config,
    });
    this.place = renderPlace({ ...this.#place, peer, tls, sourceAddress: { address: conversation.localAddress } });
    this.#current = candidate;
    const label = `${this.#place.site} ${this.#describe(candidate)}`;
    this.#session = {
      conversation,
      extensions,
      config,
      store: ports.store,
      label,
      isUsed: false,
      needsReset: false,
      isSpoiled: false,
    };
    conversation.onLost = (): void => this.#owner.onLost();
  }

  #describe({ name, address, port }: Candidate): string {
    const endpoint = address.startsWith('/')
      ? address
      : formatEndpoint(address, port ?? this.#protocol.path.config.smtp_port);
    return name === address ? endpoint : `${name}/${endpoint}`;
  }
}

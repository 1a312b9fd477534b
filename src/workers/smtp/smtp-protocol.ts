import { randomUUID } from 'node:crypto';
import { isIP } from 'node:net';
import type { Addresses } from '../../shared/dns/resolver.js';
import { findTlsa, NO_TLSA, type TlsaLookup } from '../../shared/dns/tlsa.js';
import { describeError } from '../../shared/errors.js';
import { DESCRIPTOR_RETRY_MS, isOutOfDescriptors } from '../../shared/health/descriptors.js';
import type { Entry } from '../../shared/message/entry.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import { type Place, type RenderedPlace, renderPlace } from '../../shared/records/record.js';
import { formatResponse, response } from '../../shared/smtp/response.js';
import { sleep } from '../../shared/time/deadline.js';
import type { Failure, Link, LinkOwner, Opening, Outcome, Protocol } from '../ready/protocol.js';
import { Dialler, SourceError } from '../sources/dialler.js';
import { BrokenTls, CLEAR_TEXT } from '../tls/broken-tls.js';
import { loadClientCertificate } from '../tls/client-certificate.js';
import { chooseTls, type TlsChoice } from '../tls/tls-choice.js';
import { LinkTrace } from '../trace/link-trace.js';
import { loadLogin } from './auth.js';
import { blameFor, faultOf, type HostFault, tlsRuleOf } from './blame.js';
import { isTransportError } from './classify.js';
import { AbortedError } from './conversation.js';
import { Detour } from './detour.js';
import { BrokenTlsError, type Credentials, handshake, TlsError } from './handshake.js';
import { type Candidate, describePeer, planHosts } from './host-plan.js';
import { REWRITE_EVENT, rewriteStatus } from './rewrite-status.js';
import type { SmtpPath } from './smtp-path.js';
import { type Session, Transaction } from './transaction.js';

const NO_LISTED_HOST: Failure = {
  response: response(451, "4.4.4 the domain's MTA-STS policy lists none of its usable MX hosts"),
  cause: 'tls',
  key: 'enable_mta_sts',
};

export class SmtpProtocol implements Protocol {
  readonly path: SmtpPath;
  readonly brokenTls: BrokenTls;
  readonly detour: Detour;

  constructor(path: SmtpPath) {
    this.path = path;
    this.brokenTls = new BrokenTls(path.config, path.ports.clock, path.brokenTls, path.place.site ?? '');
    this.detour = new Detour(path.ports.clock);
  }

  createLink(owner: LinkOwner): Link {
    return new SmtpLink(this, owner);
  }
}

/** Works through a plan of hosts, staying with each for as long as it takes mail. */
class SmtpLink implements Link {
  readonly #protocol: SmtpProtocol;
  readonly #owner: LinkOwner;
  readonly #dialler: Dialler;
  readonly #trace: LinkTrace;
  readonly #basePlace: Place;
  #place: Place;
  #renderedPlace: RenderedPlace | undefined;
  #credentials: Credentials = {};
  #plan: Candidate[] | undefined;
  #current: Candidate | undefined;
  #session: Session | undefined;

  constructor(protocol: SmtpProtocol, owner: LinkOwner) {
    this.#protocol = protocol;
    this.#owner = owner;
    this.#basePlace = { ...protocol.path.place, sessionId: randomUUID() };
    this.#place = this.#basePlace;
    this.#trace = new LinkTrace(protocol.path.ports.tracer, this.#place);
    this.#dialler = new Dialler(protocol.path, this.#trace);
  }

  get isUsable(): boolean {
    return this.#session?.conversation.isOpen === true && !this.#session.isSpoiled;
  }

  get place(): RenderedPlace {
    this.#renderedPlace ??= renderPlace(this.#place);
    return this.#renderedPlace;
  }

  async open(): Promise<Opening> {
    this.#trace.begin();
    const opening = await this.#open();
    if (opening.kind === 'undeliverable') this.#trace.note('ERROR', formatResponse(opening.failure.response));
    if (opening.kind !== 'open') this.#trace.end(opening.kind !== 'ended');
    return opening;
  }

  async #open(): Promise<Opening> {
    const { path, detour } = this.#protocol;
    const { config, ports } = path;
    if (this.#plan === undefined) {
      const plan = planHosts(path.destination, await this.#findAddresses(), config, ports.random);
      if (!Array.isArray(plan)) return { kind: 'undeliverable', failure: plan };
      this.#plan = detour.reorder(plan);
      try {
        await this.#dialler.prepare();
        const certificate = await loadClientCertificate(config, ports.keys).catch((error) => {
          throw new TlsError(describeError(error));
        });
        this.#credentials = { certificate, login: await loadLogin(config, ports.keys) };
      } catch (error) {
        const errors = [this.#report(describeError(error))];
        if (error instanceof SourceError) return { kind: 'unreachable', errors, cause: 'no_source' };
        return error instanceof TlsError
          ? { kind: 'unreachable', errors, cause: 'tls' }
          : { kind: 'unreachable', errors };
      }
    } else if (config.reconnect_strategy === 'TerminateSession' || this.#current === undefined) {
      return { kind: 'ended' };
    } else if (config.reconnect_strategy === 'ReconnectSameHost' && !detour.avoids(this.#current)) {
      this.#plan.unshift(this.#current);
    }
    return this.#tryPlan(this.#plan);
  }

  async send(entries: Entry[]): Promise<Outcome[][]> {
    const { config, ports } = this.#protocol.path;
    const { events } = ports.live;
    const entry = entries[0] as Entry;
    this.#trace.carry(entry);
    let outcomes = await new Transaction(this.#session as Session, entry, ports.live.classifier).run();
    if (events.has(REWRITE_EVENT))
      outcomes = await Promise.all(outcomes.map((outcome) => rewriteStatus(outcome, entry, events)));
    return [config.try_next_host_on_transport_error ? this.#offerNextHost(outcomes) : outcomes];
  }

  async close(): Promise<void> {
    await this.#dialler.conversation?.quit();
    this.#trace.end(false);
  }

  abort(reason: string): void {
    this.#dialler.conversation?.fail(new AbortedError(reason));
  }

  readonly #offerNextHost = (outcomes: Outcome[]): Outcome[] => {
    const broken = outcomes.filter((outcome) => isTransportError(outcome.response));
    if (broken.length > 0 && this.#protocol.detour.leave(this.#current as Candidate, this.#plan ?? [])) {
      for (const outcome of broken) outcome.goesToNextHost = true;
    }
    return outcomes;
  };

  #findAddresses(): Promise<Addresses[]> {
    const { destination, config, resolver } = this.#protocol.path;
    const lookups = destination.hosts.map(({ name, address }) =>
      address === undefined
        ? resolver.addresses(name, config.ip_lookup_strategy)
        : { addresses: [address], failure: undefined, isSecure: true, canonicalName: undefined },
    );
    return Promise.all(lookups);
  }

  // RFC 7672 §2.2.1: records prove nothing about a host that was named by an answer that could be forged.
  #findTlsa(candidate: Candidate): TlsaLookup | Promise<TlsaLookup> {
    const { destination, config, resolver } = this.#protocol.path;
    const { name, address, lookup } = candidate;
    if (!config.enable_dane || !destination.isSecure || isIP(name) || !isIP(address)) return NO_TLSA;
    return findTlsa(resolver, name, this.#portOf(candidate), lookup);
  }

  async #tryPlan(plan: Candidate[]): Promise<Opening> {
    const { path, brokenTls } = this.#protocol;
    // After a lost connection, running out of hosts is no failure: a new connection starts from the top.
    const hasWorked = this.#session !== undefined;
    const errors: string[] = [];
    // Of two tries of one host, the second counts.
    const faults = new Map<Candidate, HostFault>();
    const unreachable = (): Opening => ({ kind: 'unreachable', errors, ...blameFor([...faults.values()]) });
    this.#session = undefined;
    let unlisted = 0;
    for (let candidate = plan.shift(); candidate !== undefined; candidate = plan.shift()) {
      this.#trace.moveTo(this.#basePlace, candidate);
      const tlsa = await this.#findTlsa(candidate);
      const choice = chooseTls(candidate.name, path.config.enable_tls, tlsa, path.stsPolicy);
      const rule = tlsRuleOf(tlsa, path.stsPolicy);
      if ('barredBy' in choice) {
        errors.push(this.#report(`${this.#describe(candidate)}: ${choice.barredBy}: ${choice.why}`));
        faults.set(candidate, rule);
        if (choice.barredBy === 'MTA-STS') unlisted++;
        continue;
      }
      for (let tls: TlsChoice | undefined = brokenTls.applyTo(choice); tls !== undefined; ) {
        // Hosts that failed before the connection rate ran out must still show in a record.
        if (!(await this.#owner.mayDial())) return hasWorked || errors.length === 0 ? { kind: 'ended' } : unreachable();
        try {
          await this.#dial(candidate, tls);
          return { kind: 'open' };
        } catch (error) {
          // The host is not at fault, so the mail keeps its place and its attempts until it can be dialled.
          if (isOutOfDescriptors(error)) {
            await sleep(path.ports.clock, DESCRIPTOR_RETRY_MS);
            continue;
          }
          errors.push(this.#report(`${this.#describe(candidate)}: ${describeError(error)}`));
          faults.set(candidate, faultOf(error, this.#place.sourceAddress !== undefined, rule));
          tls = error instanceof BrokenTlsError && brokenTls.note(choice.mode) ? CLEAR_TEXT : undefined;
          await this.#dialler.conversation?.quit();
        }
      }
    }
    if (hasWorked) return { kind: 'ended' };
    return unlisted === errors.length ? { kind: 'undeliverable', failure: NO_LISTED_HOST } : unreachable();
  }

  async #dial(candidate: Candidate, choice: TlsChoice): Promise<void> {
    const { path } = this.#protocol;
    const { ports, config, ehloDomain, destination } = path;
    this.#moveTo({ ...this.#basePlace, peer: describePeer(destination, candidate) });
    const target = { address: candidate.address, port: this.#portOf(candidate) };
    const { conversation, sourceAddress } = await this.#dialler.dial(target);
    this.#moveTo({ ...this.#place, sourceAddress });
    this.#trace.moveTo(this.#place, candidate);
    this.#trace.emit('Connected');

    const { extensions, tls } = await handshake(conversation, {
      hostName: candidate.name,
      ehloDomain,
      tls: choice,
      credentials: this.#credentials,
      config,
      onRefusal: (refusal): void => path.onHostRefusal?.(refusal, this.place),
    });
    this.#moveTo({ ...this.#place, tls });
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

  #report(failure: string): string {
    this.#trace.note('ERROR', failure);
    this.#protocol.path.ports.diagnostics.debug({ ready_queue: this.#place.site }, `a connection failed: ${failure}`);
    return failure;
  }

  #moveTo(place: Place): void {
    this.#place = place;
    this.#renderedPlace = undefined;
  }

  #portOf({ port }: Candidate): number {
    const { source, config } = this.#protocol.path;
    return source.remote_port ?? port ?? config.smtp_port;
  }

  #describe(candidate: Candidate): string {
    const { name, address } = candidate;
    const endpoint = address.startsWith('/') ? address : formatEndpoint(address, this.#portOf(candidate));
    return name === address ? endpoint : `${name}/${endpoint}`;
  }
}

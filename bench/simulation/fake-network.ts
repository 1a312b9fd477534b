import type { Answer } from 'dns-packet';
import type { DnsAnswer, QueryType } from '../../src/shared/dns/query.js';
import type { Clock } from '../../src/shared/time/clock.js';
import type { Network, Wire } from '../../src/workers/net/network.js';
import type { FakeClock } from './fake-clock.js';
import { type Conduct, FakeWire, HANG, type Peer, type Step } from './fake-wire.js';
import type { Witness } from './witness.js';

const DNS_TIMEOUT_MS = 5000;

/** DNS and the peers. Unless told otherwise, every domain has the same one host, which takes a millisecond to answer. */
export class FakeNetwork {
  mostOpen = 0;
  readonly dialledAtMs: number[] = [];
  greeting = '220 mx.site.test';
  isDnsDown = false;
  /** Undefined leaves the client waiting. */
  answerMessage = (): string | undefined => '250 ok';
  /** Undefined leaves the step to go as usual. */
  conduct: (step: Step, site: string) => Conduct | undefined = (): undefined => undefined;
  latencyMs: (site: string) => number = (): number => 1;
  /** A host's site is its name without the first label. */
  hostsOf: (domain: string) => string[] = (): string[] => ['mx.site.test'];
  readonly #clock: FakeClock;
  readonly #witnesses: readonly Witness[];
  readonly #hosts: string[] = [];
  readonly #wires = new Map<FakeWire, Clock>();

  constructor(clock: FakeClock, witnesses: readonly Witness[]) {
    this.#clock = clock;
    this.#witnesses = witnesses;
  }

  get open(): number {
    return this.#wires.size;
  }

  /** The network as the thread with this clock sees it. */
  seenBy(thread: Clock): Network {
    return {
      query: (name, type): Promise<DnsAnswer> => this.#query(name, type, thread),
      fetchPage: (): Promise<never> => Promise.reject(new Error('no host serves HTTPS')),
      connect: ({ address, localAddress = '192.0.2.2' }, listener): Wire => {
        const site = (this.#hosts[Number(address.split('.')[3])] as string).replace(/^\w+\./, '');
        const peer: Peer = {
          caller: { source: localAddress, site },
          witnesses: this.#witnesses,
          conduct: (step): Conduct | undefined => this.#conduct(step, site),
          latencyMs: (): number => this.latencyMs(site),
          onClosed: (): void => void this.#wires.delete(wire),
        };
        const wire = new FakeWire(peer, listener, thread);
        this.mostOpen = Math.max(this.mostOpen, this.#wires.set(wire, thread).size);
        this.dialledAtMs.push(this.#clock.elapsedMs);
        return wire;
      },
    };
  }

  /** A thread's sockets close with it. */
  closeAllOf(thread: Clock): void {
    for (const [wire, owner] of this.#wires) if (owner === thread) wire.destroy();
  }

  #conduct(step: Step, site: string): Conduct | undefined {
    const conduct = this.conduct(step, site);
    if (step === 'greeting') return conduct ?? this.greeting;
    return step === 'message' ? (conduct ?? this.answerMessage() ?? HANG) : conduct;
  }

  #query(name: string, type: QueryType, thread: Clock): Promise<DnsAnswer> {
    const records = this.#records(name, type);
    return new Promise((resolve, reject) => {
      if (this.isDnsDown) thread.after(DNS_TIMEOUT_MS, () => reject(new Error('request timed out')));
      else
        thread.soon(() =>
          resolve({ exists: true, ttlMs: 300_000, records, isSecure: false, canonicalName: undefined }),
        );
    });
  }

  #records(name: string, type: QueryType): Answer[] {
    if (type === 'MX')
      return this.hostsOf(name).map((exchange) => ({ name, type, data: { exchange, preference: 10 } }));
    if (type !== 'A') return [];
    if (!this.#hosts.includes(name)) this.#hosts.push(name);
    return [{ name, type, data: `198.51.100.${this.#hosts.indexOf(name)}` }];
  }
}

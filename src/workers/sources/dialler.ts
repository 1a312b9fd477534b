import { isIP } from 'node:net';
import { describeError, errorCode } from '../../shared/errors.js';
import { isOutOfDescriptors } from '../../shared/health/descriptors.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import type { SourceAddress } from '../../shared/records/record.js';
import type { Dial } from '../net/network.js';
import { AbortedError, Conversation } from '../smtp/conversation.js';
import type { SmtpPath } from '../smtp/smtp-path.js';
import type { LinkTrace } from '../trace/link-trace.js';
import { type ProxyPlan, planProxy } from './proxy.js';
import { proxyHeader } from './proxy-header.js';
import { askSocks5, type ByteChannel, greetSocks5 } from './socks5.js';

/** The source's address or its proxy is at fault, and not the mail host. */
export class SourceError extends Error {}
/** Another address of the source's proxy would do no better. */
class UnplumbedError extends SourceError {}

export interface Dialled {
  conversation: Conversation;
  sourceAddress: SourceAddress;
}

function checkFamilies(from: string | undefined, to: string): void {
  if (from !== undefined && isIP(from) !== isIP(to)) throw new Error(`${to} is not in the address family of ${from}`);
}

/** Connects one link to its hosts from the path's source, directly or through a proxy, and reports the source's faults. */
export class Dialler {
  /** The latest, from the moment that it is dialled. */
  conversation: Conversation | undefined;
  readonly #path: SmtpPath;
  readonly #trace: LinkTrace;
  #proxy: ProxyPlan | undefined;

  constructor(path: SmtpPath, trace: LinkTrace) {
    this.#trace = trace;
    this.#path = path;
  }

  /** Does the lookups, so that `dial` waits for nothing but a socket and can be aborted at any time. */
  async prepare(): Promise<void> {
    const { source, resolver, ports } = this.#path;
    try {
      this.#proxy = await planProxy(source, resolver, ports.keys);
    } catch (error) {
      this.#path.onSourceFault('proxy', describeError(error));
      throw new SourceError(describeError(error));
    }
  }

  async dial(target: Dial): Promise<Dialled> {
    if (this.#proxy !== undefined) return this.#dialThrough(this.#proxy, target);
    const conversation = await this.#connect(target, this.#path.config.connect_timeout, false);
    return { conversation, sourceAddress: { address: conversation.localAddress } };
  }

  async #connect({ address, port }: Dial, timeoutMs: number, hasPreamble: boolean): Promise<Conversation> {
    const { ports, source } = this.#path;
    const localAddress = address.startsWith('/') ? undefined : source.source_address;
    checkFamilies(localAddress, address);
    const conversation = new Conversation(ports.network, ports.clock, { address, port, localAddress }, this.#trace);
    this.conversation = conversation;
    if (hasPreamble) conversation.beginPreamble();
    try {
      await conversation.connected(timeoutMs);
      return conversation;
    } catch (error) {
      const cause = (error as Error).cause as NodeJS.ErrnoException | undefined;
      if (cause?.syscall !== 'bind' || errorCode(cause) !== 'EADDRNOTAVAIL') throw error;
      const detail = `source_address ${localAddress} is not an address of this machine`;
      this.#path.onSourceFault('unplumbed', detail);
      throw new UnplumbedError(detail);
    }
  }

  async #dialThrough(proxy: ProxyPlan, target: Dial): Promise<Dialled> {
    if (target.address.startsWith('/')) throw new Error('a Unix socket cannot be reached through a proxy');
    checkFamilies(proxy.sendsFrom, target.address);
    const { ports, config } = this.#path;
    const deadlineMs = ports.clock.monotonic() + config.connect_timeout;
    const faults: string[] = [];
    for (const [index, dial] of proxy.servers.entries()) {
      const server = formatEndpoint(dial.address, dial.port);
      // A silent address must leave time for the others.
      const shareMs = (deadlineMs - ports.clock.monotonic()) / (proxy.servers.length - index);
      let isProxyWell = false;
      try {
        const shareEndsMs = ports.clock.monotonic() + shareMs;
        const conversation = await this.#connect(dial, shareMs, true);
        let address = formatEndpoint(proxy.sendsFrom ?? '', 0);
        if (proxy.protocol === 'haproxy') {
          conversation.send(proxyHeader(proxy.sendsFrom, target), 0);
        } else {
          const channel = this.#channel(conversation, shareEndsMs);
          await greetSocks5(channel, proxy.login);
          // In KumoMTA's dialect, BIND picks the address from which the CONNECT after it leaves.
          if (proxy.sendsFrom !== undefined) await askSocks5(channel, 'BIND', { address: proxy.sendsFrom, port: 0 });
          // What goes wrong from here on is down to the mail host.
          isProxyWell = true;
          address = await askSocks5(this.#channel(conversation, deadlineMs), 'CONNECT', target);
        }
        conversation.endPreamble();
        return { conversation, sourceAddress: { address, server, protocol: proxy.protocol } };
      } catch (error) {
        this.conversation?.fail(error as Error);
        if (error instanceof AbortedError || error instanceof UnplumbedError || isOutOfDescriptors(error)) throw error;
        faults.push(`proxy ${server}: ${describeError(error)}`);
        if (isProxyWell) throw new Error(faults.at(-1));
      }
    }
    this.#path.onSourceFault('proxy', faults.join(', '));
    throw new SourceError(faults.join(', '));
  }

  #channel(conversation: Conversation, deadlineMs: number): ByteChannel {
    const timeLeftMs = (): number => Math.max(0, deadlineMs - this.#path.ports.clock.monotonic());
    return {
      write: (bytes): void => conversation.send(bytes, 0),
      read: (count): Promise<Buffer> => conversation.readPreamble(count, timeLeftMs),
    };
  }
}

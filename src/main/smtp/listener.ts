import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import type { ListenAddress, SmtpListenerConfig } from '../../shared/config/listener-config.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { cidrsContain } from '../../shared/net/cidr.js';
import { formatEndpoint } from '../../shared/net/endpoint.js';
import type { Live } from '../../shared/policy/live.js';
import type { Tally } from '../intake/intake.js';
import { listenOn } from '../listen.js';
import { BulkConnection } from './bulk-connection.js';
import { type Client, clientOf, proxiedClient } from './client.js';
import { HardenedConnection } from './hardened-connection.js';
import { readProxyHeader } from './proxy-header.js';
import type { Reply } from './reply.js';
import { type Backend, prepareServices, type Service } from './services.js';
import { Session } from './session.js';
import { variantsOf } from './variants.js';

interface Connection {
  /** Ends the session politely. */
  stop(): void;
  drop(): void;
}

export interface ListenerFigures extends Tally {
  /** `<ip>:<port>`. */
  name: string;
  connections: number;
  connectionsTaken: number;
  connectionsDenied: number;
}

const IGNORED_KEYS = [
  ['deferred_queue', 'the policy always runs before the 250'],
  ['deferred_spool', 'every message is synced before its 250'],
] as const;

function noticesFor(config: SmtpListenerConfig): string[] {
  const variants = variantsOf(config);
  const set = IGNORED_KEYS.filter(([name]) => variants.some((variant) => variant[name]));
  return set.map(([name, why]) => `${name} has no effect: ${why}`);
}

function turnAway(socket: Socket, { wire }: Reply): void {
  const close = (): void => void socket.destroy();
  socket.on('error', close).end(wire, close);
}

/** One SMTP port. Relay hosts get the bulk connection unless TLS or a proxy is involved; others get the hardened one. */
export class SmtpListener {
  readonly #backend: Backend;
  readonly #server: Server;
  readonly #connections = new Set<Connection>();
  readonly #tally = { received: 0, rejections: 0, connectionsTaken: 0, connectionsDenied: 0 };
  #name = '';
  #notices: string[] = [];
  #listen!: ListenAddress;
  #serviceAt!: Service['at'];
  #onEmpty: (() => void) | undefined;

  /** It must be given settings with `prepare` before it listens. */
  constructor(backend: Backend) {
    this.#backend = { ...backend, intake: backend.intake.countingIn(this.#tally) };
    this.#server = createServer({ noDelay: true, pauseOnConnect: true }, (socket) => this.#accept(socket));
  }

  get address(): ListenAddress {
    const { address, port } = this.#server.address() as AddressInfo;
    return { host: address, port };
  }

  get figures(): ListenerFigures {
    return { ...this.#tally, name: this.#name, connections: this.#connections.size };
  }

  /** Checks new settings, or throws. Sessions that begin after the returned function is called use them. */
  async prepare(config: SmtpListenerConfig, next: Live): Promise<() => void> {
    const serviceAt = await prepareServices(config, next.config.hostname, next.keys, this.#backend);
    return (): void => {
      this.#listen = config.listen;
      this.#notices = noticesFor(config);
      this.#serviceAt = serviceAt;
    };
  }

  async listen(diagnostics: Diagnostics): Promise<void> {
    await listenOn(this.#server, this.#listen);
    this.#name = formatEndpoint(this.address.host, this.address.port);
    for (const notice of this.#notices) diagnostics.warn({ listener: this.#name }, notice);
    this.#server.on('error', (error) => diagnostics.error(`cannot accept an SMTP connection: ${error.message}`));
  }

  /** Resolves when every client has been answered and has gone. */
  stop(): Promise<void> {
    this.#server.close();
    return new Promise((resolve) => {
      this.#onEmpty = resolve;
      if (this.#connections.size === 0) resolve();
      for (const connection of this.#connections) connection.stop();
    });
  }

  dropClients(): void {
    for (const connection of this.#connections) connection.drop();
  }

  #accept(socket: Socket): void {
    const client = clientOf(socket);
    const service = this.#serviceAt(client);
    if (this.#connections.size >= service.config.max_connections) {
      this.#tally.connectionsDenied++;
      return turnAway(socket, new Session(service, client).goodbye('too many concurrent sessions. Try later'));
    }
    this.#tally.connectionsTaken++;
    if (service.config.require_proxy_protocol) void this.#acceptProxied(socket, service, client);
    else this.#open(socket, service, client, true);
  }

  async #acceptProxied(socket: Socket, service: Service, proxy: Client): Promise<void> {
    const drop = (): void => void socket.destroy();
    const waiting: Connection = { stop: drop, drop };
    this.#connections.add(waiting);
    const header = await readProxyHeader(socket.on('error', drop), service.config.client_timeout);
    this.#forget(waiting);
    if (socket.destroyed) return;
    if (header === undefined) {
      const why = `4.7.0 ${service.hostname} a PROXY protocol header must come first`;
      return turnAway(socket, new Session(service, proxy).refuse(421, why));
    }
    const client = header.ends === undefined ? proxy : proxiedClient(proxy, header.ends);
    this.#open(socket, service.at(client), client, false);
  }

  #open(socket: Socket, service: Service, client: Client, isUnread: boolean): void {
    const { config, offersTls } = service;
    const session = new Session(service, client);
    const onClosed = (): void => this.#forget(connection);
    const isBulk = isUnread && !offersTls && !config.allow_xclient && cidrsContain(config.relay_hosts, client.address);
    const connection: Connection = isBulk
      ? new BulkConnection(socket, session, onClosed)
      : new HardenedConnection(service.library(), socket, session, onClosed);
    this.#connections.add(connection);
  }

  #forget(connection: Connection): void {
    this.#connections.delete(connection);
    if (this.#connections.size === 0) this.#onEmpty?.();
  }
}

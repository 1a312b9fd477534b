import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import type { SMTPServer } from 'smtp-server';
import type { ListenAddress } from '../../shared/config/listener-config.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import { cidrsContain } from '../../shared/net/cidr.js';
import { listenOn } from '../listen.js';
import { readTlsKeys } from '../tls-keys.js';
import { BulkConnection } from './bulk-connection.js';
import { clientOf, type Service } from './client.js';
import { createLibraryServer, HardenedConnection } from './hardened-connection.js';
import { Session } from './session.js';

/** One SMTP port. Relay hosts get the bulk connection unless TLS is on offer; everyone else gets the hardened one. */
export class SmtpListener {
  readonly #service: Service;
  readonly #server: Server;
  readonly #library: SMTPServer;
  readonly #connections = new Map<Socket, BulkConnection | HardenedConnection>();

  constructor(service: Service) {
    this.#service = service;
    this.#library = createLibraryServer(service, readTlsKeys(service.config));
    this.#server = createServer({ noDelay: true, allowHalfOpen: true }, (socket) => this.#accept(socket));
  }

  get address(): ListenAddress {
    const { address, port } = this.#server.address() as AddressInfo;
    return { host: address, port };
  }

  async listen(diagnostics: Diagnostics): Promise<void> {
    await listenOn(this.#server, this.#service.config.listen);
    this.#server.on('error', (error) => diagnostics.error(`cannot accept an SMTP connection: ${error.message}`));
  }

  /** Resolves when every client has been answered and has gone. */
  async stop(): Promise<void> {
    if (!this.#server.listening) return;
    const closed = once(this.#server.close(), 'close');
    for (const connection of this.#connections.values()) connection.stop();
    await closed;
  }

  dropClients(): void {
    for (const socket of this.#connections.keys()) socket.destroy();
  }

  #accept(socket: Socket): void {
    const { config } = this.#service;
    const client = clientOf(socket);
    const session = new Session(this.#service, client);
    socket.on('error', () => socket.destroy());
    if (this.#connections.size >= config.max_connections) {
      socket.end(session.goodbye('too many concurrent sessions. Try later').wire, () => socket.destroy());
      return;
    }
    const forget = (): void => void this.#connections.delete(socket);
    if (config.tls_certificate === undefined && cidrsContain(config.relay_hosts, client.address)) {
      this.#connections.set(socket.once('close', forget), new BulkConnection(socket, session));
    } else {
      // STARTTLS strips the socket of its listeners.
      this.#connections.set(socket, new HardenedConnection(this.#library, socket, session).once('closed', forget));
    }
  }
}

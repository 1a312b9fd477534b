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
  #service: Service;
  readonly #server: Server;
  #library: SMTPServer;
  readonly #connections = new Set<BulkConnection | HardenedConnection>();
  #onEmpty: (() => void) | undefined;

  constructor(service: Service) {
    this.#service = service;
    this.#library = createLibraryServer(service, readTlsKeys(service.config));
    this.#server = createServer({ noDelay: true, pauseOnConnect: true }, (socket) => this.#accept(socket));
  }

  get address(): ListenAddress {
    const { address, port } = this.#server.address() as AddressInfo;
    return { host: address, port };
  }

  /** Checks new settings, or throws. Sessions that begin after the returned function is called use them. */
  prepare(service: Service): () => void {
    const library = createLibraryServer(service, readTlsKeys(service.config));
    return (): void => {
      this.#service = service;
      this.#library = library;
    };
  }

  async listen(diagnostics: Diagnostics): Promise<void> {
    await listenOn(this.#server, this.#service.config.listen);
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
    const { config } = this.#service;
    const client = clientOf(socket);
    const session = new Session(this.#service, client);
    if (this.#connections.size >= config.max_connections) {
      const close = (): void => void socket.destroy();
      socket.on('error', close).end(session.goodbye('too many concurrent sessions. Try later').wire, close);
      return;
    }
    const onClosed = (): void => {
      this.#connections.delete(connection);
      if (this.#connections.size === 0) this.#onEmpty?.();
    };
    const isBulk = config.tls_certificate === undefined && cidrsContain(config.relay_hosts, client.address);
    const connection = isBulk
      ? new BulkConnection(socket, session, onClosed)
      : new HardenedConnection(this.#library, socket, session, onClosed);
    this.#connections.add(connection);
  }
}

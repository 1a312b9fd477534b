import type { AddressInfo } from 'node:net';
import type { Server as TlsServer } from 'node:tls';
import { type FastifyInstance, fastify } from 'fastify';
import { httpHostname } from '../../shared/config/access.js';
import type { ListenAddress } from '../../shared/config/listener-config.js';
import type { Diagnostics } from '../../shared/diagnostics.js';
import type { Resolver } from '../../shared/dns/resolver.js';
import { cidrsContain } from '../../shared/net/cidr.js';
import type { Live } from '../../shared/policy/live.js';
import type { Queues } from '../admin/rebind.js';
import type { Logins } from '../auth/logins.js';
import type { Injector } from '../inject/injector.js';
import type { Intake } from '../intake/intake.js';
import { listenOn } from '../listen.js';
import { OLDEST_TLS, readTlsKeys } from '../tls/listener-keys.js';
import { authenticateSender } from './authenticate.js';
import { addEgressPathRoute } from './egress-path-route.js';
import { HttpError } from './errors.js';
import { addInjectRoute } from './inject-route.js';
import { addRebindRoute } from './rebind-route.js';

const REQUEST_TIMEOUT_MS = 60_000;

export interface HttpServices {
  live: Live;
  logins: Logins;
  intake: Intake;
  injector: Injector;
  queues: Queues;
  resolver: Resolver;
  diagnostics: Diagnostics;
}

export class HttpListener {
  readonly #app: FastifyInstance;
  readonly #listen: ListenAddress;

  constructor({ live, logins, intake, injector, queues, resolver, diagnostics }: HttpServices) {
    const { listen, request_body_limit: bodyLimit, use_tls: usesTls } = live.config.http_listener;
    const https = usesTls ? { handshakeTimeout: REQUEST_TIMEOUT_MS } : null;
    const app = fastify({ bodyLimit, requestTimeout: REQUEST_TIMEOUT_MS, https });
    this.#app = app;
    this.#listen = listen;
    // A web page may post plain text to any address without asking, but not JSON.
    app.removeContentTypeParser('text/plain');
    app.setErrorHandler((error: HttpError, _request, reply) =>
      reply
        .code(error.statusCode ?? 500)
        .type('text/plain; charset=utf-8')
        .send(`Error: ${error.message}`),
    );
    app.get('/api/check-liveness/v1', (_request, reply) =>
      reply.code(intake.obstacle ? 503 : 200).send(intake.obstacle ?? 'OK'),
    );
    app.register(async (senders) => {
      senders.addHook('onRequest', authenticateSender(live, logins));
      addInjectRoute(senders, injector);
    });
    app.register(async (admin) => {
      admin.addHook('onRequest', async ({ ip }) => {
        if (!cidrsContain(live.config.http_listener.trusted_hosts, ip))
          throw new HttpError(401, `${ip} is not in trusted_hosts`);
      });
      addRebindRoute(admin, queues, diagnostics);
      addEgressPathRoute(admin, live, resolver);
    });
  }

  get address(): ListenAddress {
    const { address, port } = this.#app.server.address() as AddressInfo;
    return { host: address, port };
  }

  /** Reads the TLS keys that `next` names, or throws. They are used once the returned function is called. */
  async prepare({ config, keys }: Live): Promise<() => void> {
    if (!config.http_listener.use_tls) return (): void => {};
    const tlsKeys = await readTlsKeys(config.http_listener, httpHostname(config), keys);
    const server = this.#app.server as unknown as TlsServer;
    return (): void => server.setSecureContext({ ...tlsKeys, minVersion: OLDEST_TLS });
  }

  async listen(): Promise<void> {
    await this.#app.ready();
    await listenOn(this.#app.server, this.#listen);
  }

  stop(): void {
    this.#app.server.close().closeAllConnections();
  }
}

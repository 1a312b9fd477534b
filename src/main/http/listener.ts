import type { AddressInfo } from 'node:net';
import type { Server as TlsServer } from 'node:tls';
import websocket from '@fastify/websocket';
import { type FastifyInstance, fastify } from 'fastify';
import { httpHostname } from '../../shared/config/access.js';
import type { ListenAddress } from '../../shared/config/listener-config.js';
import { cidrsContain } from '../../shared/net/cidr.js';
import type { Live } from '../../shared/policy/live.js';
import { allRoutes } from '../api/routes.js';
import type { AdminServices } from '../api/services.js';
import type { Logins } from '../auth/logins.js';
import type { Injector } from '../inject/injector.js';
import { listenOn } from '../listen.js';
import { OLDEST_TLS, readTlsKeys } from '../tls/listener-keys.js';
import { authenticateSender } from './authenticate.js';
import { HttpError, readBody } from './errors.js';
import { addInjectRoute } from './inject-route.js';
import { addRebindRoute } from './rebind-route.js';

const REQUEST_TIMEOUT_MS = 60_000;

export interface HttpServices extends AdminServices {
  logins: Logins;
  injector: Injector;
}

export class HttpListener {
  readonly #app: FastifyInstance;
  readonly #listen: ListenAddress;

  constructor(services: HttpServices) {
    const { live, logins, intake, injector, diagnostics } = services;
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
    app.register(websocket, { options: { maxPayload: 64 * 1024 } });
    app.register(async (senders) => {
      senders.addHook('onRequest', authenticateSender(live, logins));
      addInjectRoute(senders, injector);
    });
    app.register(async (admin) => {
      admin.addHook('onRequest', async ({ ip }) => {
        if (!cidrsContain(live.config.http_listener.trusted_hosts, ip))
          throw new HttpError(401, `${ip} is not in trusted_hosts`);
      });
      addRebindRoute(admin, services, diagnostics);
      for (const route of allRoutes(services)) {
        if ('onSocket' in route) admin.get(route.path, { websocket: true }, route.onSocket);
        else
          admin.route({
            method: route.method,
            url: route.path,
            handler: async (request, reply) => {
              const query = route.query && readBody(route.query, { ...(request.query as object) });
              return route.handle({ query, body: route.body && readBody(route.body, request.body) }, reply, request);
            },
          });
      }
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

/** `kumo.http`: clients, and the requests that they build. */
import { table, validate } from '../../config/table.js';
import { duration, flag, text, timeout } from '../../config/values.js';
import type { Clock } from '../../time/clock.js';
import { defineClass, type Library, type LuaContext, takingBytes } from '../binding.js';
import { asBytes, asText, entriesOf } from './arguments.js';
import { exchange, type Pooling, parseHttpUrl, type Question } from './http-exchange.js';
import { HttpResponse } from './http-response.js';

const METHODS = ['get', 'post', 'put', 'patch', 'delete', 'head'];

const clientOptions = table({
  user_agent: text.optional(),
  timeout: timeout.prefault('60s'),
  pool_idle_timeout: duration.prefault('90s'),
  accept_invalid_certs: flag.prefault(false),
  connection_verbose: flag.optional(),
});

class HttpClient {
  readonly clock: Clock;
  readonly pooling: Pooling;
  readonly timeoutMs: number;
  readonly userAgent: string | undefined;
  isClosed = false;

  constructor(clock: Clock, written: unknown) {
    const options = validate(clientOptions, written ?? {}, 'build_client');
    this.clock = clock;
    this.pooling = { idleMs: options.pool_idle_timeout, acceptsAnyCertificate: options.accept_invalid_certs };
    this.timeoutMs = options.timeout;
    this.userAgent = options.user_agent;
  }
}

class HttpRequest {
  readonly #client: HttpClient;
  readonly #question: Question;
  #timeoutMs: number;

  constructor(client: HttpClient, method: string, url: unknown) {
    if (client.isClosed) throw new Error('the client is closed');
    this.#client = client;
    this.#question = { method, url: parseHttpUrl(asText(url, 'the URL')), headers: new Map(), body: undefined };
    this.#timeoutMs = client.timeoutMs;
  }

  addHeader(writtenName: unknown, writtenValue: unknown): this {
    const name = asText(writtenName, 'the header name').toLowerCase();
    // RFC 9110 §5.1 and §5.5. A bad name is not quoted, since it may be a whole header.
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw new Error('the header name has a character that HTTP forbids');
    const value = asBytes(writtenValue, `the header ${name}`).toString('latin1');
    if (/[^\t -~\x80-\xff]/.test(value)) throw new Error(`the header ${name} has a line break or control character`);
    const { headers } = this.#question;
    headers.set(name, [...(headers.get(name) ?? []), value]);
    return this;
  }

  authorize(scheme: string, credentials: string): this {
    this.#question.headers.delete('authorization');
    return this.addHeader('authorization', `${scheme} ${credentials}`);
  }

  setBody(body: Buffer, type?: string): this {
    this.#question.body = body;
    if (type !== undefined) this.#question.headers.set('content-type', [type]);
    return this;
  }

  setTimeout(written: unknown): this {
    this.#timeoutMs = validate(timeout, written, 'timeout');
    return this;
  }

  async send(): Promise<HttpResponse> {
    const { clock, pooling, userAgent } = this.#client;
    const { headers } = this.#question;
    if (!headers.has('accept')) this.addHeader('accept', '*/*');
    if (!headers.has('user-agent') && userAgent !== undefined) this.addHeader('user-agent', userAgent);
    return new HttpResponse(await exchange(this.#question, pooling, clock, this.#timeoutMs));
  }
}

function encodeForm(parameters: unknown): string {
  const pairs = entriesOf(parameters, 'the parameters').map(([name, value]): [string, string] => [
    name,
    asText(value, `the parameter ${name}`),
  ]);
  return new URLSearchParams(pairs).toString();
}

function buildUrl(base: unknown, parameters: unknown): string {
  const url = parseHttpUrl(asText(base, 'the URL'));
  url.search = [url.search.slice(1), encodeForm(parameters)].filter(Boolean).join('&');
  return url.href;
}

defineClass(HttpClient, {
  name: 'Client',
  methods: {
    ...Object.fromEntries(
      METHODS.map((name) => [name, (self: HttpClient, url: unknown) => new HttpRequest(self, name.toUpperCase(), url)]),
    ),
    close(self): void {
      self.isClosed = true;
    },
  },
});

defineClass(HttpRequest, {
  name: 'Request',
  methods: {
    header: (self, name: unknown, value: unknown) => self.addHeader(name, value),
    headers(self, headers: unknown): HttpRequest {
      for (const [name, value] of entriesOf(headers, 'the headers')) self.addHeader(name, value);
      return self;
    },
    basic_auth(self, user: unknown, password: unknown): HttpRequest {
      const parts = [asBytes(user, 'the user'), Buffer.from(':'), asBytes(password ?? '', 'the password')];
      return self.authorize('Basic', Buffer.concat(parts).toString('base64'));
    },
    bearer_auth: (self, token: unknown) => self.authorize('Bearer', asText(token, 'the token')),
    body: takingBytes((self: HttpRequest, body: unknown) => self.setBody(asBytes(body, 'the body'))),
    form_url_encoded: (self, parameters: unknown) =>
      self.setBody(Buffer.from(encodeForm(parameters)), 'application/x-www-form-urlencoded'),
    timeout: (self, written: unknown) => self.setTimeout(written),
    send: (self) => self.send(),
  },
});

export function httpLibrary({ services: { clock } }: LuaContext): Library {
  return {
    kumo: { http: { build_client: (options: unknown) => new HttpClient(clock, options), build_url: buildUrl } },
  };
}

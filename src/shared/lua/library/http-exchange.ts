/** Sends a policy's HTTP request. An error names only the server, since a path, query or header may be a secret. */
import { Agent, type IncomingMessage, request } from 'node:http';
import { Agent as SecureAgent } from 'node:https';
import { errorCode, OperatorError } from '../../errors.js';
import { readAtMost } from '../../net/read-body.js';
import type { Clock } from '../../time/clock.js';
import { finishesWithin } from '../../time/deadline.js';
import { formatDuration } from '../../time/duration.js';

const LARGEST_ANSWER_MIB = 16;
const MOST_REDIRECTS = 10;
const MOST_CONNECTIONS_PER_SERVER = 256;
const REDIRECTS = [301, 302, 303, 307, 308];
const HEADERS_FOR_ANY_SERVER = ['accept', 'content-type', 'user-agent'];

export interface Pooling {
  idleMs: number;
  acceptsAnyCertificate: boolean;
}

export interface Question {
  method: string;
  url: URL;
  /** By lower-case name. */
  headers: Map<string, string[]>;
  body: Buffer | undefined;
}

export interface Answer {
  status: number;
  /** By lower-case name. */
  headers: NodeJS.Dict<string[]>;
  body: Buffer;
}

// Policies often build a client for each message and never close it, so clients share their connections.
const agents = new Map<string, Agent>();

function agentFor({ protocol }: URL, { idleMs, acceptsAnyCertificate }: Pooling): Agent {
  const key = `${protocol} ${idleMs} ${acceptsAnyCertificate}`;
  let agent = agents.get(key);
  if (agent === undefined) {
    const options = {
      keepAlive: idleMs > 0,
      // Node cannot time a longer wait.
      timeout: Math.min(idleMs, 2 ** 31 - 1),
      maxSockets: MOST_CONNECTIONS_PER_SERVER,
      rejectUnauthorized: !acceptsAnyCertificate,
    };
    agent = protocol === 'https:' ? new SecureAgent(options) : new Agent(options);
    agents.set(key, agent);
  }
  return agent;
}

export function parseHttpUrl(text: string, base?: URL): URL {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  throw new OperatorError(`${base ? 'the target of a redirect' : 'the URL'} is not a valid http or https URL`);
}

function ask(question: Question, pooling: Pooling, signal: AbortSignal): Promise<IncomingMessage> {
  const { method, url, body } = question;
  const headers = Object.fromEntries(
    [...question.headers].map(([name, values]) => [name, values.length > 1 ? values : values[0]]),
  );
  delete headers['transfer-encoding'];
  delete headers['content-length'];
  if (body !== undefined) headers['content-length'] = String(body.length);
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { method, headers, agent: agentFor(url, pooling), signal });
    let isAnswered = false;
    outgoing.on('response', (incoming) => {
      isAnswered = true;
      resolve(incoming);
    });
    outgoing.on('error', (error) => {
      if (isAnswered) return;
      // The server may close an idle connection just as it is used again. RFC 9110 §9.2.2 says what may be repeated.
      const wasStale = outgoing.reusedSocket && errorCode(error) === 'ECONNRESET';
      if (wasStale && method !== 'POST' && method !== 'PATCH') resolve(ask(question, pooling, signal));
      else reject(error);
    });
    outgoing.on('upgrade', (_incoming, socket) => {
      socket.destroy();
      reject(new OperatorError('the server switched protocols'));
    });
    outgoing.end(body);
  });
}

/** RFC 9110 §15.4. */
function redirected({ method, url: from, headers, body }: Question, status: number, location: string): Question {
  const url = parseHttpUrl(location, from);
  const becomesGet = status === 303 ? method !== 'HEAD' : status < 303 && method === 'POST';
  const kept = [...headers]
    .filter(([name]) => url.origin === from.origin || HEADERS_FOR_ANY_SERVER.includes(name))
    .filter(([name]) => !(becomesGet && name.startsWith('content-')));
  return { url, headers: new Map(kept), ...(becomesGet ? { method: 'GET', body: undefined } : { method, body }) };
}

async function follow(first: Question, pooling: Pooling, signal: AbortSignal): Promise<Answer> {
  for (let question = first, redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
    const incoming = await ask(question, pooling, signal);
    const { statusCode: status = 0, headersDistinct: headers } = incoming;
    const body = await readAtMost(incoming, LARGEST_ANSWER_MIB * 2 ** 20);
    if (body === undefined) throw new OperatorError(`the answer is larger than ${LARGEST_ANSWER_MIB} MiB`);
    const location = headers.location?.[0];
    if (location === undefined || !REDIRECTS.includes(status)) return { status, headers, body };
    question = redirected(question, status, location);
  }
  throw new OperatorError(`more than ${MOST_REDIRECTS} redirects`);
}

/** The time-out covers everything, to the last byte of the answer. */
export async function exchange(question: Question, pooling: Pooling, clock: Clock, timeoutMs: number): Promise<Answer> {
  const abandon = new AbortController();
  try {
    const answer = follow(question, pooling, abandon.signal);
    if (await finishesWithin(clock, timeoutMs, answer)) return await answer;
    abandon.abort();
    throw new OperatorError(`no answer within ${formatDuration(timeoutMs)}`);
  } catch (error) {
    const { origin, pathname, search, hash } = question.url;
    // A password with a bare `/`, `?` or `#` is read as a port.
    const server = (pathname + search + hash).includes('@') ? '' : ` to ${origin}`;
    const cause = error instanceof OperatorError ? error.message : (errorCode(error) ?? (error as Error).name);
    throw new Error(`the ${question.method} request${server} failed: ${cause}`);
  }
}

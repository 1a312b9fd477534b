import { text } from 'node:stream/consumers';
import { WebSocket } from 'ws';
import { describeError, OperatorError } from '../../../shared/errors.js';
import type { TraceEvent } from '../../../shared/trace/protocol.js';
import { plain } from '../../terminal/plain.js';
import { authorization, type EndpointFlag, urlOf } from '../api-client.js';
import { type Side, Transcript, type TranscriptFlags } from './transcript.js';

const CONNECT_TIMEOUT_MS = 30_000;
const GOING_AWAY = 1001;

/** Prints a trace until it is interrupted, the server stops, or the one session that was asked for ends. */
export async function follow(side: Side, filter: object, flags: EndpointFlag & TranscriptFlags): Promise<void> {
  const url = urlOf(flags, `/api/admin/trace-smtp-${side}/v1`);
  const socket = new WebSocket(url.href.replace(/^http/, 'ws'), { headers: authorization(flags) });
  const transcript = new Transcript(side, flags);
  let timer: NodeJS.Timeout | undefined;
  const ended = new Promise<void>((resolve, reject) => {
    const fail = (why: string): void => reject(new OperatorError(plain(why)));
    timer = setTimeout(() => fail(`the server at ${url.origin} did not start the trace in time`), CONNECT_TIMEOUT_MS);
    // As when the output goes to `head`.
    process.stdout.on('error', () => resolve());
    process.stdout.on('drain', () => socket.resume());
    socket.on('error', (error) => fail(`cannot reach the server at ${url.origin}: ${describeError(error)}`));
    socket.on('unexpected-response', async (_request, response) => {
      const why = await text(response).catch(describeError);
      fail(`the server answered ${response.statusCode}: ${why.replace(/^Error: /, '')}`);
    });
    socket.on('open', () => {
      socket.send(JSON.stringify(filter));
      // Frames are handled in order, so the pong says that the filter is in force.
      socket.ping();
    });
    socket.once('pong', () => {
      clearTimeout(timer);
      console.error(`Tracing ${side === 'server' ? 'incoming' : 'outgoing'} sessions. Ctrl-C stops.`);
    });
    socket.on('message', (data) => {
      try {
        const event = JSON.parse(data.toString()) as TraceEvent;
        const { conn_meta: meta, payload } = event;
        if (
          meta === null &&
          typeof payload === 'object' &&
          'Diagnostic' in payload &&
          payload.Diagnostic.level === 'ERROR'
        )
          return fail(payload.Diagnostic.message);
        // Events that cannot be printed yet are left to the server, which drops them and says so.
        if (!process.stdout.write(transcript.render(event))) socket.pause();
        if (transcript.isDone) resolve();
      } catch (error) {
        fail(`the server sent something that is not an event: ${describeError(error)}`);
      }
    });
    socket.on('close', (code) => (code === GOING_AWAY ? resolve() : fail('the connection to the server was lost')));
  });
  try {
    await ended;
  } finally {
    clearTimeout(timer);
    socket.terminate();
  }
}

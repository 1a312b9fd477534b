import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import type { z } from 'zod';
import { validate } from '../../shared/config/table.js';
import { describeError } from '../../shared/errors.js';
import { parseJson } from '../../shared/json.js';
import { diagnostic, formatEvent } from '../../shared/trace/events.js';
import { createBacklog } from '../../shared/trace/outbox.js';
import type { Batch } from '../../shared/trace/protocol.js';

// RFC 6455 §7.4.1, and IANA's registry.
export const CLOSE_CODES = { goingAway: 1001, refused: 1008, tryLater: 1013 };

const FILTER_TIMEOUT_MS = 10_000;
const STALL_TIMEOUT_MS = 60_000;
const KEEP_ALIVE_MS = 60_000;
/** A batch counts for this long after it was taken, so that even a fast reader gets little of the main thread. */
const PACE_MS = 200;

/** The WebSocket of one trace. It is sent nothing but text, since kcli gives up on a ping. */
export class Reader {
  readonly backlog = createBacklog();
  readonly #socket: WebSocket;

  constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.on('error', () => socket.terminate());
    // A reader that has vanished must not hold its place for ever, however quiet its filter is.
    (socket as unknown as { _socket: Socket })._socket.setKeepAlive(true, KEEP_ALIVE_MS);
  }

  /** Calls `attach` with the first message, or ends the trace if that is no filter. */
  awaitFilter<T>(schema: z.ZodType<T>, attach: (filter: T) => void): void {
    const socket = this.#socket;
    const timer = setTimeout(() => this.end(CLOSE_CODES.refused, 'no filter came in time'), FILTER_TIMEOUT_MS);
    socket.once('close', () => clearTimeout(timer));
    socket.once('message', (data) => {
      clearTimeout(timer);
      if (socket.readyState !== socket.OPEN) return;
      try {
        attach(validate(schema, parseJson(data.toString()), ''));
      } catch (error) {
        this.end(CLOSE_CODES.refused, `the filter is not valid: ${describeError(error)}`);
      }
    });
  }

  send({ events, bytes }: Batch): void {
    const socket = this.#socket;
    if (socket.readyState !== socket.OPEN) return;
    const stall = setTimeout(() => socket.terminate(), STALL_TIMEOUT_MS).unref();
    const onTaken = (): void => {
      clearTimeout(stall);
      setTimeout(() => Atomics.sub(this.backlog, 0, bytes), PACE_MS).unref();
    };
    for (const [index, event] of events.entries())
      socket.send(event, index === events.length - 1 ? onTaken : undefined);
  }

  /** The reason goes as an event, since a close frame has room for only 123 bytes. */
  end(code: number, reason: string): void {
    const level = code === CLOSE_CODES.goingAway ? 'INFO' : 'ERROR';
    this.#socket.send(formatEvent('null', diagnostic(level, reason), Date.now()));
    this.#socket.close(code);
  }
}

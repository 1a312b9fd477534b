import type { WebSocket } from 'ws';
import { systemClock } from '../../shared/time/clock.js';
import { Outbox } from '../../shared/trace/outbox.js';
import type { ServerFilter, TraceNotice, TraceOrder } from '../../shared/trace/protocol.js';
import type { ShardSupervisor } from '../shards/supervisor.js';
import { CLOSE_CODES, Reader } from './reader.js';
import { clientFilter, serverFilter } from './views.js';

const MOST_TRACES = 8;

export interface ServerTap {
  filter: ServerFilter;
  outbox: Outbox;
}

/** The live traces of both kinds. */
export class Traces {
  /** A shard starts with this, and is told of changes by `setTraces`. */
  order: TraceOrder = [];
  readonly serverTaps = new Set<ServerTap>();
  readonly #shards: readonly ShardSupervisor[];
  readonly #readers = new Map<number, Reader>();
  #lastId = 0;

  constructor(shards: readonly ShardSupervisor[]) {
    this.#shards = shards;
  }

  followServer(socket: WebSocket): void {
    const reader = this.#admit(socket, ++this.#lastId);
    reader?.awaitFilter(serverFilter, (filter) => {
      const tap = { filter, outbox: new Outbox(systemClock, reader.backlog, (batch) => reader.send(batch)) };
      this.serverTaps.add(tap);
      socket.once('close', () => {
        this.serverTaps.delete(tap);
        tap.outbox.close();
      });
    });
  }

  followClient(socket: WebSocket): void {
    const id = ++this.#lastId;
    const reader = this.#admit(socket, id);
    reader?.awaitFilter(clientFilter, (filter) => {
      this.#setOrder([...this.order, { id, filter, backlog: reader.backlog }]);
      socket.once('close', () => this.#setOrder(this.order.filter((trace) => trace.id !== id)));
    });
  }

  onNotice(notice: TraceNotice): void {
    this.#readers.get(notice.id)?.send(notice);
  }

  stop(): void {
    for (const { outbox } of this.serverTaps) outbox.flush();
    for (const reader of this.#readers.values()) reader.end(CLOSE_CODES.goingAway, 'the server is shutting down');
  }

  #admit(socket: WebSocket, id: number): Reader | undefined {
    const reader = new Reader(socket);
    if (this.#readers.size >= MOST_TRACES) {
      reader.end(CLOSE_CODES.tryLater, `${MOST_TRACES} traces are running already, which is the most`);
      return undefined;
    }
    this.#readers.set(id, reader);
    socket.once('close', () => this.#readers.delete(id));
    return reader;
  }

  #setOrder(order: TraceOrder): void {
    this.order = order;
    for (const shard of this.#shards) shard.tell('setTraces', order);
  }
}

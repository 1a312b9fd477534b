import type { Clock } from '../../shared/time/clock.js';
import { Outbox } from '../../shared/trace/outbox.js';
import type { ClientFilter, TraceNotice, TraceOrder } from '../../shared/trace/protocol.js';

export interface ClientTap {
  id: number;
  filter: ClientFilter;
  outbox: Outbox;
}

/** The client traces that are attached, as one shard knows them. */
export class ClientTracer {
  isOn = false;
  /** Replaced whenever it changes. */
  taps: readonly ClientTap[] = [];
  readonly clock: Clock;
  readonly #tell: (notice: TraceNotice) => void;

  constructor(clock: Clock, tell: (notice: TraceNotice) => void) {
    this.clock = clock;
    this.#tell = tell;
  }

  setOrder(order: TraceOrder): void {
    const before = this.taps;
    this.taps = order.map(
      ({ id, filter, backlog }) =>
        before.find((tap) => tap.id === id) ?? {
          id,
          filter,
          outbox: new Outbox(this.clock, backlog, (batch) => this.#tell({ kind: 'trace', id, ...batch })),
        },
    );
    this.isOn = this.taps.length > 0;
    for (const tap of before) if (!this.taps.includes(tap)) tap.outbox.close();
  }
}

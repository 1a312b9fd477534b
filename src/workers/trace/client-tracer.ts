import type { Clock } from '../../shared/time/clock.js';
import type { TraceNotice, TraceOrder } from '../../shared/trace/protocol.js';

export class ClientTracer {
  constructor(_clock: Clock, _tell: (notice: TraceNotice) => void) {}

  setOrder(_order: TraceOrder): void {}
}

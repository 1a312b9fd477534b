import type { LastReply } from '../../shared/message/setback.js';
import { type RenderedPlace, readPlace } from '../../shared/records/record.js';
import { formatResponse, type SmtpResponse } from '../../shared/smtp/response.js';
import type { QueueSurvey } from '../../shared/threads/survey.js';

const PERIOD_MS = 10_000;
// After a pause this long, the rate before it says nothing of the rate after.
const LONGEST_GAP_MS = 300_000;

export function lastReplyOf(response: SmtpResponse, place: RenderedPlace, atMs: number): LastReply {
  return { text: formatResponse(response), peer: readPlace(place).peer, atMs };
}

/** What has lately become of one scheduled queue's mail. */
export class QueueHistory {
  delays: QueueSurvey['delays'];
  #response: SmtpResponse | undefined;
  #place: RenderedPlace | undefined;
  #repliedAtMs = 0;
  // Departures are counted over the present period and the one before.
  #earlierSinceMs = 0;
  #earlier = 0;
  #sinceMs = 0;
  #count = 0;
  #lastDepartureMs = 0;

  get lastReply(): LastReply | undefined {
    return this.#response && lastReplyOf(this.#response, this.#place as RenderedPlace, this.#repliedAtMs);
  }

  /** Whether the latest attempt left its message in the queue. */
  get isFailing(): boolean {
    return this.#repliedAtMs > this.#lastDepartureMs;
  }

  noteReply(response: SmtpResponse, place: RenderedPlace, nowMs: number): void {
    this.#response = response;
    this.#place = place;
    this.#repliedAtMs = nowMs;
  }

  noteDeparture(nowMs: number): void {
    if (Math.abs(nowMs - this.#lastDepartureMs) > LONGEST_GAP_MS) {
      this.#earlierSinceMs = this.#sinceMs = nowMs;
      this.#earlier = this.#count = 0;
    } else if (nowMs - this.#sinceMs >= PERIOD_MS) {
      this.#earlierSinceMs = this.#sinceMs;
      this.#earlier = this.#count;
      this.#sinceMs = nowMs;
      this.#count = 0;
    }
    this.#count++;
    this.#lastDepartureMs = nowMs;
  }

  noteDelay(kind: keyof NonNullable<QueueSurvey['delays']>): void {
    this.delays ??= { readyFull: 0, messageRate: 0, insertReady: 0 };
    this.delays[kind]++;
  }

  departuresPerSecond(nowMs: number): number {
    if (nowMs - this.#lastDepartureMs > LONGEST_GAP_MS) return 0;
    return (1000 * (this.#earlier + this.#count)) / Math.max(nowMs - this.#earlierSinceMs, 1000);
  }
}

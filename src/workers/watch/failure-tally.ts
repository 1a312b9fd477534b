import type { BounceClassifier } from '../../shared/bounces/classifier.js';
import { formatResponse, type SmtpResponse } from '../../shared/smtp/response.js';
import type { FailureSurvey } from '../../shared/threads/survey.js';

const MOST_KINDS = 400;
const KINDS_TOLD = 50;
const FORGOTTEN_AFTER_MS = 3_600_000;
const LONGEST_REPLY = 512;

interface Kind {
  type: FailureSurvey['type'];
  count: number;
  response: SmtpResponse;
  queue: string;
  atMs: number;
}

/** Leaves out the words that differ from one message to the next: addresses, ids, numbers and times. */
function kindOf({ code, enhanced_code: enhanced, content }: SmtpResponse): string {
  const words = content.slice(0, 200).split(' ');
  return `${code} ${enhanced?.subject}.${enhanced?.detail} ${words.filter((word) => !/[\d@]/.test(word)).join(' ')}`;
}

/** Counts failures by kind of reply. A kind is forgotten after an hour without one, or to make room for commoner ones. */
export class FailureTally {
  readonly #kinds = new Map<string, Kind>();

  note(type: Kind['type'], response: SmtpResponse, queue: string, atMs: number): void {
    const key = `${type} ${kindOf(response)}`;
    const known = this.#kinds.get(key);
    if (known === undefined && this.#kinds.size >= MOST_KINDS) this.#keepCommonest(MOST_KINDS / 2, atMs);
    const count = known !== undefined && atMs - known.atMs < FORGOTTEN_AFTER_MS ? known.count : 0;
    this.#kinds.set(key, { type, count: count + 1, response, queue, atMs });
  }

  survey(classifier: BounceClassifier, nowMs: number): FailureSurvey[] {
    return this.#commonest(KINDS_TOLD, nowMs).map(([key, { response, ...kind }]) => ({
      ...kind,
      key,
      reply: formatResponse(response).slice(0, LONGEST_REPLY),
      classification: classifier.classify(response),
    }));
  }

  #commonest(limit: number, nowMs: number): [string, Kind][] {
    return [...this.#kinds]
      .filter(([, { atMs }]) => nowMs - atMs < FORGOTTEN_AFTER_MS)
      .sort(([, a], [, b]) => b.count - a.count || b.atMs - a.atMs)
      .slice(0, limit);
  }

  #keepCommonest(limit: number, nowMs: number): void {
    const kept = this.#commonest(limit, nowMs);
    this.#kinds.clear();
    for (const [key, kind] of kept) this.#kinds.set(key, kind);
  }
}

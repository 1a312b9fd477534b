import { type BounceClassifier, KNOWN_CLASSES } from '../../shared/bounces/classifier.js';
import type { SmtpResponse } from '../../shared/smtp/response.js';
import type { Verdict } from '../ready/protocol.js';

/** RFC 5321 §4.5.3.1.10: 452, or 552 from older servers. Without an enhanced code that is a guess, which the wording can undo. */
export function meansTooManyRecipients(refusal: SmtpResponse, classifier: BounceClassifier): boolean {
  const { code, enhanced_code: enhanced } = refusal;
  if (enhanced !== null) return enhanced.class === 4 && enhanced.subject === 5 && enhanced.detail === 3;
  if (code !== 452 && code !== 552) return false;
  const className = classifier.classify(refusal);
  return className === 'TooManyRecipients' || !KNOWN_CLASSES.has(className);
}

/** What a reply other than the hoped-for one means for the message. */
export function classifyRefusal(refusal: SmtpResponse, classifier: BounceClassifier): Verdict {
  if (refusal.command?.startsWith('RCPT') && meansTooManyRecipients(refusal, classifier)) return 'deferred';
  // A 503 says that we and the peer are out of step, which is no fault of the message.
  return refusal.code >= 500 && refusal.code !== 503 && !refusal.command?.startsWith('RSET') ? 'bounced' : 'deferred';
}

export const POSSIBLY_DELIVERED = ' (possibly delivered: the whole message had been sent)';

/** Whether the connection failed and the message surely did not arrive, so that another host may have it at once. */
export function isTransportError({ code, command, content }: SmtpResponse): boolean {
  if (command !== null) return code === 421;
  return code < 500 && !content.endsWith(POSSIBLY_DELIVERED);
}

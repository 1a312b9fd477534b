/**
 * The default bounce rules, from RFC 3463 and the IANA registry of enhanced status codes. A specific code decides; the
 * wording decides for a vague one or none. Every repeat is bounded, so these need no time limit.
 */
import type { BounceRule } from './classifier.js';

/** Matches `subject.detail` in any class of failure. */
function status(...codes: string[]): RegExp {
  return new RegExp(`^\\d{3} [45]\\.(?:${codes.join('|').replaceAll('.', '\\.')}) `);
}

function subject(number: number): RegExp {
  return status(`${number}.\\d{1,3}`);
}

const RULES: [className: string, regex: RegExp][] = [
  ['InvalidRecipient', status('1.1', '1.3', '1.4', '1.6', '2.4', '7.17')],
  ['BadDomain', status('1.2', '1.10', '7.18')],
  ['InvalidSender', status('1.7', '1.8', '7.27')],
  ['InactiveMailbox', status('2.1', '7.13')],
  ['QuotaIssues', status('2.2', '3.1')],
  ['ContentRelated', status('2.3', '3.4')],
  ['BadConfiguration', status('3.3', '3.5')],
  ['NoAnswerFromHost', status('4.1')],
  ['BadConnection', status('4.2')],
  ['DNSFailure', status('4.3')],
  ['RoutingErrors', status('4.4', '4.6')],
  ['MessageExpired', status('4.7')],
  ['TransientFailure', status('3.2', '4.5')],
  ['TooManyRecipients', status('5.3')],
  // SMTP AUTH (RFC 4954), then DKIM, SPF, reverse DNS (RFC 7372) and ARC (RFC 8617).
  ['AuthenticationFailed', status('7.8', '7.9', '7.11', '7.12', '7.14', '7.2[0-6]', '7.29')],
  ['SpamRelated', status('7.28')],

  ['TooManyRecipients', /too many (?:recipients|rcpts?)\b/i],
  ['RelayDenied', /\brelay(?:ing)? (?:access )?(?:is )?(?:denied|not (?:permitted|allowed))|unable to relay/i],
  ['VirusRelated', /\b(?:virus|malware)\b/i],
  ['SpamBlock', /\b(?:block|black|deny) ?list|\b(?:dnsbl|rbl|spamhaus)\b/i],
  ['SpamRelated', /\b(?:spam|unsolicited)\b/i],
  ['AuthenticationFailed', /\b(?:spf|dkim|dmarc)\b/i],
  ['TransientFailure', /^4.{0,200}\bgr[ae]y-?list/i],
  ['QuotaIssues', /\bmailbox (?:is )?full|\bover ?quota|quota exceeded/i],
  ['InactiveMailbox', /\b(?:account|mailbox) (?:is |has been )?(?:disabled|inactive|suspended|closed)/i],
  ['InvalidRecipient', /\b(?:no such|unknown|invalid) (?:user|recipient|mailbox)|\b(?:user|recipient) unknown/i],

  ['ProtocolErrors', subject(5)],
  ['ContentRelated', subject(6)],
  ['PolicyRelated', subject(7)],
  ['ProtocolErrors', /^50[0-4] (?!\d\.)/],
];

export const BUILT_IN_RULES: readonly BounceRule[] = RULES.map(([className, regex]) => ({ className, regex }));

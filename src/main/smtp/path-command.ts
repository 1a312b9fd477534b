/** The arguments of MAIL and RCPT (RFC 5321 §4.1.2). */
import { isMailbox } from '../../shared/message/address.js';
import { tooBig } from '../intake/content.js';
import { Refusal } from '../intake/refusal.js';

export interface PathCommand {
  address: string;
  /** Such as `SIZE=1024`, in upper case. */
  parameters: string[];
}

// Also takes what real clients send: a space after the colon, no angle brackets, and a source route to ignore.
const PATH = /^ *(?:<(?:@[^:<>\s]+:)?((?:"(?:[^"\\]|\\.)*")?[^<>\s"]*)>|([^<>\s]+))(?: +(?! )(.*))?$/;
const MAIL_PARAMETER = /^(?:SIZE=\d{1,20}|BODY=(?:7BIT|8BITMIME)|SMTPUTF8|AUTH=.*)$/;

/** `keyword` is `FROM:` or `TO:`. Returns undefined if the syntax is wrong; the address itself is not checked. */
export function parsePathCommand(argument: string, keyword: string): PathCommand | undefined {
  if (!argument.startsWith(keyword) && argument.slice(0, keyword.length).toUpperCase() !== keyword) return undefined;
  const match = PATH.exec(argument.slice(keyword.length));
  if (match === null) return undefined;
  return { address: match[1] ?? match[2] ?? '', parameters: match[3] ? match[3].toUpperCase().split(/ +/) : [] };
}

/** The address of a MAIL command, which is empty for the null sender. */
export function parseSender(argument: string, maxMessageSize: number): string | Refusal {
  const path = parsePathCommand(argument, 'FROM:');
  if (path === undefined || (path.address !== '' && !isMailbox(path.address))) {
    return new Refusal(501, '5.1.7 invalid sender address');
  }
  for (const parameter of path.parameters) {
    if (!MAIL_PARAMETER.test(parameter)) return new Refusal(555, '5.5.4 unsupported MAIL parameter');
    // RFC 1870 §6.1.
    if (parameter.startsWith('SIZE=') && Number(parameter.slice(5)) > maxMessageSize) return tooBig();
  }
  return path.address;
}

/** Undefined unless a RCPT command names a mailbox. */
export function parseRecipient(argument: string, hostname: string): PathCommand | undefined {
  const path = parsePathCommand(argument, 'TO:');
  // RFC 5321 §4.1.1.3: the postmaster needs no domain.
  if (path?.address.toLowerCase() === 'postmaster') path.address += `@${hostname}`;
  return path !== undefined && isMailbox(path.address) ? path : undefined;
}

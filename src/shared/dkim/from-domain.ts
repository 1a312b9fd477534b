import { domainOf } from '../message/address.js';
import { isHostName } from '../net/domain.js';

export const MISSING_FROM = '5.6.0 DKIM signing requires a From header, but it is missing from this message';

/** RFC 5322 §3.2.2 and §3.2.4. Undefined if one of them never ends. */
function withoutQuotesAndComments(value: string): string | undefined {
  let kept = '';
  let depth = 0;
  let isQuoted = false;
  for (const [token] of value.matchAll(/\\.|["()]|[^"()\\]+/gs)) {
    if (isQuoted) isQuoted = token !== '"';
    else if (token === '(') depth++;
    else if (depth > 0) depth -= token === ')' ? 1 : 0;
    else if (token === '"') isQuoted = true;
    else kept += token;
  }
  return isQuoted || depth > 0 ? undefined : kept;
}

/**
 * The domain of the first address in a From header, given as Latin-1 with its name. Encoded words stay encoded,
 * so that nothing in a display name can pass for the address.
 */
export function fromDomain(field: string): string | undefined {
  const value = Buffer.from(field.slice(field.indexOf(':') + 1), 'latin1').toString();
  const mailbox = (withoutQuotesAndComments(value) ?? value).split(/[,;]/).find((part) => part.includes('@'));
  if (mailbox === undefined) return undefined;
  const address = /<([^<>]*)>/.exec(mailbox)?.[1] ?? mailbox;
  const domain = domainOf(address.replace(/\s+/g, ''));
  return address.includes('@') && isHostName(domain) ? domain : undefined;
}

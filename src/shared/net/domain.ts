import { domainToASCII } from 'node:url';

export function isAsciiText(text: string): boolean {
  return !/[\u0080-\uffff]/.test(text);
}

/** The form in which domains are compared and looked up: lower case, punycode, no trailing dot. */
export function normalizeDomain(domain: string): string {
  const ascii = isAsciiText(domain) ? domain.toLowerCase() : domainToASCII(domain) || domain;
  return ascii.length > 1 && ascii.endsWith('.') ? ascii.slice(0, -1) : ascii;
}

/** Takes a normalised name. Underscores are not legal in host names, but real zones use them. */
export function isHostName(name: string): boolean {
  return name.length <= 253 && /^[a-z0-9_][a-z0-9_-]{0,62}(?:\.[a-z0-9_][a-z0-9_-]{0,62})*$/.test(name);
}

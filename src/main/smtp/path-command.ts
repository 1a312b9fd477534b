/** The arguments of MAIL and RCPT (RFC 5321 §4.1.2). */

export interface PathCommand {
  address: string;
  /** Such as `SIZE=1024`, in upper case. */
  parameters: string[];
}

// Also takes what real clients send: a space after the colon, no angle brackets, and a source route to ignore.
const PATH = /^ *(?:<(?:@[^:<>\s]+:)?((?:"(?:[^"\\]|\\.)*")?[^<>\s"]*)>|([^<>\s]+))(?: +(.*))?$/;

/** `keyword` is `FROM:` or `TO:`. Returns undefined if the syntax is wrong; the address itself is not checked. */
export function parsePathCommand(argument: string, keyword: string): PathCommand | undefined {
  if (!argument.startsWith(keyword) && argument.slice(0, keyword.length).toUpperCase() !== keyword) return undefined;
  const match = PATH.exec(argument.slice(keyword.length));
  if (match === null) return undefined;
  return { address: match[1] ?? match[2] ?? '', parameters: match[3] ? match[3].toUpperCase().split(/ +/) : [] };
}

import { HIDDEN } from '../../shared/trace/events.js';

const LONGEST_LINE = 2000;
const COMMAND =
  /^(?:EHLO|HELO|LHLO|MAIL|RCPT|DATA|BDAT|RSET|NOOP|QUIT|VRFY|EXPN|HELP|STARTTLS|XCLIENT)(?= |$)[^\r\n]*/i;
const AUTH = /^AUTH(?: +(?:PLAIN|LOGIN|CRAM-MD5|XOAUTH2|OAUTHBEARER|EXTERNAL))?(?= |$)/i;

/**
 * A client's line as a trace may show it. Only what is known to be harmless is kept: a client that pipelines goes on
 * to send its password though AUTH was refused, and then nothing but its shape tells that line from a command.
 */
export function maskCommand(line: string, isAuthResponse: boolean): string {
  if (isAuthResponse) return HIDDEN;
  const kept = (COMMAND.exec(line) ?? AUTH.exec(line))?.[0].slice(0, LONGEST_LINE) ?? '';
  return kept === line ? line : `${kept} ${HIDDEN}`.trimStart();
}

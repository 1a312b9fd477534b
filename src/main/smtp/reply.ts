export interface Reply {
  code: number;
  lines: string[];
  /** As it is sent. */
  wire: string;
}

export function reply(code: number, ...texts: string[]): Reply {
  const lines = texts.map((text) => text.replace(/\p{Cc}/gu, ' '));
  const wire = lines.map((line, index) => `${code}${index === lines.length - 1 ? ' ' : '-'}${line}\r\n`).join('');
  return { code, lines, wire };
}

export function endsSession({ code }: Reply): boolean {
  return code === 221 || code === 421;
}

// Clients that read ids expect them on one line, but Python's smtplib gives up on a line of 8 KB.
const IDS_PER_LINE = 120;

export function accepted(ids: readonly string[]): Reply {
  if (ids.length <= IDS_PER_LINE) {
    const line = `OK ids=${ids.join(' ')}`;
    return { code: 250, lines: [line], wire: `250 ${line}\r\n` };
  }
  const lines: string[] = [];
  for (let at = 0; at < ids.length; at += IDS_PER_LINE)
    lines.push(`OK ids=${ids.slice(at, at + IDS_PER_LINE).join(' ')}`);
  return reply(250, ...lines);
}

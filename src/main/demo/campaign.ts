/** Plays the sender's application: submits one newsletter to every mailbox over SMTP. */
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { addressOf, type Provider } from './providers.js';
import { LOOPBACK } from './sandbox/loopback.js';

const CONNECTIONS_PER_PROVIDER = 24;
const SENDER = 'news@sender.test';

export interface Letter {
  readonly to: string;
  readonly headers?: Readonly<Record<string, string>>;
}

export async function sendCampaign(port: number, providers: readonly Provider[]): Promise<void> {
  const submissions = providers.flatMap((provider) => {
    // One iterator for all of a provider's connections: each takes the next recipient when it is free.
    const letterTo = (_: unknown, index: number): Letter => ({ to: addressOf(provider, index + 1) });
    const letters = Array.from({ length: provider.messages }, letterTo).values();
    return Array.from({ length: CONNECTIONS_PER_PROVIDER }, () => submit(port, letters));
  });
  await Promise.all(submissions);
}

/** Over one connection. */
export async function submit(port: number, letters: Iterable<Letter> | AsyncIterable<Letter>): Promise<void> {
  const socket = connect({ host: LOOPBACK, port, noDelay: true });
  const lines = createInterface({ input: socket, crlfDelay: Number.POSITIVE_INFINITY })[Symbol.asyncIterator]();
  const exchange = async (text: string, ...expectedCodes: number[]): Promise<void> => {
    socket.write(text);
    for (const code of expectedCodes) {
      const reply = await lastLineOfReply(lines);
      if (!reply.startsWith(`${code}`)) throw new Error(`The server refused the demo's mail: ${reply}`);
    }
  };
  try {
    await exchange('', 220);
    await exchange('EHLO sender.test\r\n', 250);
    for await (const letter of letters) {
      await exchange(`MAIL FROM:<${SENDER}>\r\nRCPT TO:<${letter.to}>\r\nDATA\r\n`, 250, 250, 354);
      await exchange(`${textOf(letter)}.\r\n`, 250);
    }
    await exchange('QUIT\r\n', 221);
  } finally {
    socket.destroy();
  }
}

async function lastLineOfReply(lines: AsyncIterator<string>): Promise<string> {
  for (let line = await lines.next(); !line.done; line = await lines.next()) {
    if (line.value[3] !== '-') return line.value;
  }
  throw new Error('The server closed the connection.');
}

function textOf({ to, headers = {} }: Letter): string {
  const extra = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${extra.join('')}From: <${SENDER}>\r\nTo: <${to}>\r\nSubject: This week's news\r\n\r\nHello from Shardpost.\r\n`;
}

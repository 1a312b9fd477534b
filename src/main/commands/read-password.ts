import { createInterface } from 'node:readline';
import { OperatorError } from '../../shared/errors.js';

// RFC 4616 §2.
const LONGEST_PASSWORD_BYTES = 255;

async function askTwice(name: string): Promise<string> {
  // With no output, a terminal's keys are read but not shown.
  const terminal = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt);
    const line = await lines.next();
    process.stderr.write('\n');
    if (line.done) throw new OperatorError('no password was given');
    return line.value;
  };
  try {
    const password = await ask(`Password for ${name}: `);
    if (password !== (await ask('Again: '))) throw new OperatorError('the passwords differ');
    return password;
  } finally {
    terminal.close();
  }
}

async function firstLineOfInput(): Promise<string> {
  let text = '';
  for await (const chunk of process.stdin.setEncoding('utf8')) {
    text += chunk;
    if (text.includes('\n') || text.length > LONGEST_PASSWORD_BYTES) break;
  }
  return text.replace(/^\ufeff|\r?\n.*/gs, '');
}

/** From the terminal or standard input. An argument would show in `ps` and in the shell's history. */
export async function readPassword(name: string): Promise<string> {
  const password = process.stdin.isTTY ? await askTwice(name) : await firstLineOfInput();
  if (password === '') throw new OperatorError('the password is empty; type it, or pipe it to standard input');
  if (Buffer.byteLength(password) > LONGEST_PASSWORD_BYTES || /\p{Cc}/u.test(password)) {
    throw new OperatorError(`a password has at most ${LONGEST_PASSWORD_BYTES} bytes, and no control characters`);
  }
  return password;
}

import { expect } from 'vitest';

interface Speaker {
  write(text: string): void;
  reply(): Promise<string>;
}

/**
 * Plays a conversation. `C:` lines are sent, and those that follow each other go in one write, as
 * from a pipelining client. Each `S:` line must match one whole reply; `*` stands for any text, and
 * `S: (closed)` expects the server to hang up.
 */
export async function playDialog(client: Speaker, script: string): Promise<void> {
  const transcript: string[] = [];
  let unsent = '';
  for (const line of script.trim().split(/\n\s*/)) {
    const text = line.slice('C: '.length);
    if (line.startsWith('C:')) {
      unsent += `${text}\r\n`;
      transcript.push(line.slice(0, 100));
    } else if (line.startsWith('S: ')) {
      if (unsent) client.write(unsent);
      unsent = '';
      const reply = await client.reply();
      transcript.push(`S: ${reply}`);
      expect(reply, `\n${transcript.join('\n')}\n`).toMatch(glob(text));
    } else {
      throw new Error(`a dialog line starts with "C:" or "S:", unlike "${line}"`);
    }
  }
  if (unsent) client.write(unsent);
}

function glob(pattern: string): RegExp {
  return new RegExp(`^${pattern.replace(/[\\^$.+?()[\]{}|]/g, '\\$&').replaceAll('*', '.*')}$`, 's');
}

import type { WriteStream } from 'node:tty';

const WRAP_OFF = '\x1b[?7l';
const WRAP_ON = '\x1b[?7h';
const ERASE_BELOW = '\r\x1b[J';

export function progressBar(fraction: number, width: number): string {
  const filled = Math.floor(Math.min(fraction, 1) * width);
  return '█'.repeat(filled) + '░'.repeat(width - filled);
}

/** A block of lines that is redrawn in place. Writes nothing unless the stream is a terminal. */
export class LiveLines {
  readonly #stream: WriteStream;
  #linesShown = 0;

  constructor(stream: WriteStream) {
    this.#stream = stream;
  }

  show(lines: readonly string[]): void {
    if (!this.#stream.isTTY) return;
    const cursorUp = '\x1b[A'.repeat(this.#linesShown);
    const text = lines.map((line) => `${line}\n`).join('');
    // A wrapped line would take more rows than the next redraw climbs back over.
    this.#stream.write(cursorUp + ERASE_BELOW + WRAP_OFF + text + WRAP_ON);
    this.#linesShown = lines.length;
  }

  clear(): void {
    this.show([]);
  }
}

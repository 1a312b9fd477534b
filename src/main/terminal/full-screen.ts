// The alternate screen, with no cursor and no wrapping.
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const HOME = '\x1b[H';
const ERASE_LINE = '\x1b[2K';
// q, Escape, Ctrl-C and Ctrl-D.
const QUIT_KEYS = ['q', 'Q', '\x1b', '\x03', '\x04'];

export type Render = (width: number) => { lines: readonly string[]; footer: string };

/** Takes over the terminal until `close` or the end of the process, and then leaves it as it was. */
export class FullScreen {
  readonly #render: Render;
  readonly #quitting = new AbortController();
  /** Aborted when a key asks to quit. */
  readonly quit: AbortSignal = this.#quitting.signal;

  constructor(render: Render) {
    this.#render = render;
    process.on('exit', this.close);
    process.stdout.on('resize', this.draw).write(ENTER);
    if (process.stdin.isTTY) process.stdin.setRawMode(true).on('data', this.#onKey);
    this.draw();
  }

  readonly draw = (): void => {
    const { lines, footer } = this.#render(process.stdout.columns || 80);
    const body = Array.from({ length: (process.stdout.rows || 24) - 1 }, (_, row) => lines[row] ?? '');
    process.stdout.write(HOME + [...body, footer].map((line) => ERASE_LINE + line).join('\r\n'));
  };

  readonly close = (): void => {
    process.off('exit', this.close);
    process.stdout.off('resize', this.draw).write(LEAVE);
    if (process.stdin.isTTY) process.stdin.setRawMode(false).off('data', this.#onKey).pause();
  };

  readonly #onKey = (key: Buffer): void => {
    if (QUIT_KEYS.includes(key.toString())) this.#quitting.abort();
  };
}

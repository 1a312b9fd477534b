/** Reads the records that a running server appends to its log segments, like `tail -f`. */
import { createReadStream, existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';

export class LogFollower<Entry> {
  readonly #folder: string;
  readonly #bytesRead = new Map<string, number>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  async readNew(): Promise<Entry[]> {
    const names = existsSync(this.#folder) ? await readdir(this.#folder) : [];
    const segments = names.filter((name) => name.endsWith('.jsonl')).sort();
    return (await Promise.all(segments.map((name) => this.#readSegment(name)))).flat();
  }

  async #readSegment(name: string): Promise<Entry[]> {
    const start = this.#bytesRead.get(name) ?? 0;
    const added = await buffer(createReadStream(join(this.#folder, name), { start }));
    // A line that is still being written is left for the next read.
    const wholeLines = added.subarray(0, added.lastIndexOf('\n') + 1);
    this.#bytesRead.set(name, start + wholeLines.length);
    const lines = wholeLines.toString().split('\n').slice(0, -1);
    return lines.map((line) => JSON.parse(line) as Entry);
  }
}

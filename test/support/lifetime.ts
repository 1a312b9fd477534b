/**
 * Ties servers, sockets and folders to whatever started them. What a test starts ends with that
 * test; what `shared` starts ends with the file. Tests in a file must therefore run one at a time.
 */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach } from 'vitest';

const cleanups: Array<() => unknown> = [];

async function unwindTo(depth: number): Promise<void> {
  for (const cleanup of cleanups.splice(depth).reverse()) await cleanup();
}

beforeEach(() => {
  const depth = cleanups.length;
  return () => unwindTo(depth);
});
afterAll(() => unwindTo(0));

export function onCleanup(cleanup: () => unknown): void {
  cleanups.push(cleanup);
}

/** Starts something once for the enclosing file or `describe` block, and returns its getter. */
export function shared<T>(start: () => Promise<T>): () => T {
  let value: T;
  beforeAll(async () => {
    value = await start();
  });
  return () => value;
}

export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'shardpost-test-'));
  onCleanup(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

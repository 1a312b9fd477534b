import { open, rename } from 'node:fs/promises';
import { dirname } from 'node:path';

async function sync(path: string, flags: string, text?: string): Promise<void> {
  // An override can hold a password.
  const handle = await open(path, flags, 0o600);
  try {
    if (text !== undefined) await handle.writeFile(text);
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** For the small files in the spool folder. A crash leaves the old file or the new one, never a part of either. */
export async function replaceFile(file: string, text: string): Promise<void> {
  const draft = `${file}.new`;
  await sync(draft, 'w', text);
  await rename(draft, file);
  await sync(dirname(file), 'r');
}

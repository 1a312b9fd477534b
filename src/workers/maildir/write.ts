import { chmod, mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { MaildirRoute } from '../../shared/config/protocol-config.js';

type Modes = Pick<MaildirRoute, 'dirMode' | 'fileMode'>;

async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}

// Only folders that are made here get the mode, and they get it whatever the umask.
async function makeFolder(folder: string, mode: number | undefined): Promise<void> {
  const first = await mkdir(folder, { recursive: true, mode });
  for (let made = folder; first !== undefined && made.length >= first.length; made = dirname(made)) {
    if (mode !== undefined) await chmod(made, mode);
    await syncFolder(dirname(made));
  }
}

/** Resolves when the file is in `new` and on disk. */
export async function writeToMaildir(maildir: string, name: string, data: Buffer, modes: Modes): Promise<void> {
  for (const part of ['tmp', 'new', 'cur']) await makeFolder(join(maildir, part), modes.dirMode);
  const draft = join(maildir, 'tmp', name);
  const file = await open(draft, 'wx', modes.fileMode);
  try {
    if (modes.fileMode !== undefined) await file.chmod(modes.fileMode);
    await file.writeFile(data);
    await file.sync();
    await rename(draft, join(maildir, 'new', name));
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  } finally {
    await file.close();
  }
  await syncFolder(join(maildir, 'new'));
}

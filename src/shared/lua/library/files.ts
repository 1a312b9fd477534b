/** `kumo.glob` and `kumo.read_dir`, which are also under `kumo.fs`. */
import type { Dirent } from 'node:fs';
import { lstat, readdir } from 'node:fs/promises';
import { isAbsolute, join, resolve } from 'node:path';
import { ExpiringCache } from '../../collections/expiring-cache.js';
import { errorCode } from '../../errors.js';
import { parseDuration } from '../../time/duration.js';
import type { Library, LuaContext } from '../binding.js';
import { asText } from './arguments.js';
import { escapePattern } from './regex.js';

const CACHED_GLOBS = 32;
const MOST_NAMES_READ = 100_000;
const WILDCARD = /[*?[{]/;

function translate(pattern: string): string {
  return pattern.replace(/\*+|\[!?[^\]]+\]|\{[^{}]*\}|./gsu, (token) => {
    if (token.startsWith('*')) return '.*';
    if (token === '?') return '.';
    if (token.length > 1 && token.startsWith('[')) return token.replace(/^\[!/, '[^').replaceAll('\\', '\\\\');
    if (token.length > 1 && token.startsWith('{'))
      return `(?:${token.slice(1, -1).split(',').map(translate).join('|')})`;
    return escapePattern(token);
  });
}

/** As in a shell, a wildcard does not match a leading dot, and `**` follows no links. */
async function glob(pattern: string, base: string): Promise<string[]> {
  const found = new Set<string>();
  let namesRead = 0;
  const walk = async (path: string, [part, ...rest]: string[]): Promise<void> => {
    if (part === undefined) {
      if (await lstat(path).catch(() => false)) found.add(path);
      return;
    }
    if (!WILDCARD.test(part)) return walk(join(path, part), rest);
    const entries = await readdir(path, { withFileTypes: true }).catch((error: unknown): Dirent[] => {
      if (['ENOENT', 'ENOTDIR', 'EACCES', 'ELOOP'].includes(errorCode(error) ?? '')) return [];
      throw error;
    });
    namesRead += entries.length;
    if (namesRead > MOST_NAMES_READ) throw new Error(`${pattern} covers more than ${MOST_NAMES_READ} names`);
    if (part === '**') await walk(path, rest.length > 0 ? rest : ['*']);
    const matcher = new RegExp(`^${part.startsWith('.') ? '' : '(?!\\.)'}${translate(part)}$`, 's');
    for (const entry of entries.filter(({ name }) => matcher.test(name))) {
      if (part !== '**') await walk(join(path, entry.name), rest);
      else if (entry.isDirectory()) await walk(join(path, entry.name), [part, ...rest]);
    }
  };
  await walk(isAbsolute(pattern) ? '/' : base, pattern.split('/').filter(Boolean));
  return [...found].sort();
}

export function fileLibrary({ folder, services: { clock } }: LuaContext): Library {
  const cache = new ExpiringCache<string[]>(CACHED_GLOBS, () => clock.monotonic());
  const fs = {
    async glob(written: unknown, relativeTo: unknown, ttl: unknown = 60): Promise<string[]> {
      const pattern = asText(written, 'the pattern');
      const base = join(resolve(folder, asText(relativeTo ?? '.', 'the folder')), '/');
      const ttlMs = parseDuration(asText(ttl, 'the time to live'));
      const { value: paths } = await cache.get(JSON.stringify([pattern, base, ttlMs]), async () => ({
        value: await glob(pattern, base),
        expiresAtMs: clock.monotonic() + ttlMs,
      }));
      if (relativeTo === undefined) return paths;
      return paths.map((path) => (path.startsWith(base) ? path.slice(base.length) : path));
    },
    async read_dir(written: unknown): Promise<string[]> {
      const path = resolve(folder, asText(written, 'the path'));
      const names = await readdir(path).catch((error: unknown) => {
        throw new Error(`the folder ${path} cannot be read (${errorCode(error)})`);
      });
      return names.sort().map((name) => join(path, name));
    },
  };
  return { kumo: { ...fs, fs } };
}

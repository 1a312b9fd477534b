/** The users file: who may log in, and what they may then do. */
import type { z } from 'zod';
import { parsePasswordHash } from '../keys/password-hash.js';
import { readDataFile } from './read-file.js';
import { configError, key, table, validate } from './table.js';
import { flag, list, named, scalar, text } from './values.js';

export const userKeys = {
  password: scalar(parsePasswordHash).describe('An scrypt hash, as `shardpost passwd` writes it. Required.'),
  relay: key(flag, false, 'The user may send to any address, over SMTP and HTTP.'),
  authz: key(list(text), [], 'Authorization ids that the user may ask for, besides their own name.'),
};

const userSchema = table(userKeys);
const fileSchema = table({ user: named(userSchema).prefault({}) });

export type User = z.output<typeof userSchema>;

export function userNameFault(name: string): string | undefined {
  // HTTP Basic ends the name at its first colon (RFC 7617 §2).
  const isUsable = /^[^\p{Cc}\s:]{1,255}$/u.test(name) && name !== '__proto__';
  return isUsable ? undefined : 'a user name has 1 to 255 characters, and no space or colon';
}

export function parseUsers(file: string, data: unknown): Map<string, User> {
  const users = new Map(Object.entries(validate(fileSchema, data, file).user));
  for (const name of users.keys()) {
    const fault = userNameFault(name);
    if (fault !== undefined) throw configError(file, ['user', name], fault);
  }
  return users;
}

export function loadUsers(file: string): Map<string, User> {
  return parseUsers(file, readDataFile(file));
}

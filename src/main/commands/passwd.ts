/** Adds, changes or removes a user of the users file. */
import { chownSync, existsSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { stringify } from 'smol-toml';
import { type ConfigFlags, findConfigFile } from '../../shared/config/load.js';
import { readDataFile } from '../../shared/config/read-file.js';
import { serverSchema } from '../../shared/config/server-config.js';
import { validate } from '../../shared/config/table.js';
import { parseUsers, userNameFault } from '../../shared/config/users-file.js';
import { describeError, errorCode, OperatorError } from '../../shared/errors.js';
import { hashPassword } from '../../shared/keys/password-hash.js';
import { readPassword } from './read-password.js';

export interface PasswdFlags extends ConfigFlags {
  file?: string;
  relay?: boolean;
  authz?: string;
  keepPassword?: boolean;
  delete?: boolean;
}

/** Each user's keys, as they are written. */
type Users = Map<string, Record<string, unknown>>;

function usersFile(flags: PasswdFlags): string {
  if (flags.file !== undefined) return resolve(flags.file);
  const config = findConfigFile(flags, process.env);
  const named = config && validate(serverSchema, readDataFile(config), config).users;
  if (named === undefined || config === undefined) {
    throw new OperatorError(
      'there is no users file: put users = "users.toml" at the top of the config, or give --file',
    );
  }
  return resolve(dirname(config), named);
}

/** The keys are checked only on writing, so that a bad entry can be mended. */
function readUsers(file: string): Users {
  const { user = {}, ...others } = (existsSync(file) ? readDataFile(file) : {}) as { user?: object };
  parseUsers(file, others);
  return new Map(Object.entries(user));
}

/** The new file is renamed into place, so a reload never sees half of it. It is also the lock against a second writer. */
function updateUsers(file: string, change: (users: Users) => void): void {
  const next = `${file}.new`;
  const old = statSync(file, { throwIfNoEntry: false });
  try {
    writeFileSync(next, '', { flag: 'wx', mode: (old?.mode ?? 0o600) & 0o777 });
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw new OperatorError(`cannot write ${file}: ${describeError(error)}`);
    throw new OperatorError(`${next} exists: another passwd is running, or one was interrupted and left it behind`);
  }
  try {
    const users = readUsers(file);
    change(users);
    const data = { user: Object.fromEntries(users) };
    parseUsers(file, data);
    writeFileSync(next, `${/\.jsonc?$/i.test(file) ? JSON.stringify(data, null, 2) : stringify(data).trim()}\n`, {
      flush: true,
    });
    // Run as root, this would otherwise take the file away from the server's account.
    if (old !== undefined && process.getuid?.() === 0) chownSync(next, old.uid, old.gid);
    renameSync(next, file);
  } catch (error) {
    rmSync(next, { force: true });
    throw error instanceof OperatorError ? error : new OperatorError(`cannot write ${file}: ${describeError(error)}`);
  }
}

export async function passwd(name: string, flags: PasswdFlags): Promise<void> {
  const fault = flags.delete ? undefined : userNameFault(name);
  if (fault !== undefined) throw new OperatorError(fault);
  const named = usersFile(flags);
  const file = existsSync(named) ? realpathSync(named) : named;
  const password = flags.delete || flags.keepPassword ? undefined : await hashPassword(await readPassword(name));
  let outcome = `Removed ${name} from ${file}`;
  updateUsers(file, (users) => {
    const before = users.get(name);
    if (before === undefined && password === undefined) throw new OperatorError(`${file} has no user ${name}`);
    if (flags.delete) return void users.delete(name);
    const user = { ...(before ?? { relay: true }) };
    if (password !== undefined) user.password = password;
    if (flags.relay !== undefined) user.relay = flags.relay;
    if (flags.authz !== undefined) user.authz = flags.authz.split(',').flatMap((id) => id.trim() || []);
    users.set(name, user);
    outcome = `${before ? 'Changed' : 'Added'} ${name}, who ${user.relay ? 'may' : 'may not'} relay, in ${file}`;
  });
  console.log(`${outcome}. A running server takes this up on SIGHUP.`);
}

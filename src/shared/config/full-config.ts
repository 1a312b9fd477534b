import { isLuaPolicy } from '../policy/language.js';
import { assembleConfig, type Config, type ConfigFlags, readOwnSettings } from './load.js';
import { emptySetup } from './policy-setup.js';

/** The config as a command needs it. A Lua policy is run, since it may have settings of its own. */
export async function loadFullConfig(flags: ConfigFlags = {}, env: NodeJS.ProcessEnv = process.env): Promise<Config> {
  const own = readOwnSettings(flags, env);
  const source = own.policySource;
  if (source === undefined || !isLuaPolicy(source.file)) return assembleConfig(own, emptySetup(), env);
  const { runSetup } = await import('../lua/setup/run.js');
  return assembleConfig(own, await runSetup(source, own, env), env);
}
